import type { RecordStore } from '../../rpc/remote-store.ts';
import { StoreConflict, StoreRefused, type Stored, type Table } from '../../store/store.ts';
import type { FromPool, StoreAnswer, StoreOperation } from '../../wire/pool-control.ts';

/** A pool's store: its own connection to it, or its agent's once the pool is cut off and has to save its actors. */
export class StoreRelay implements RecordStore {
  #direct: RecordStore | undefined;
  readonly #open = new Map<number, (answer: StoreAnswer) => void>();
  #lastId = 0;

  constructor(
    direct: RecordStore,
    private readonly send: (message: FromPool) => void,
  ) {
    this.#direct = direct;
  }

  /** Later operations go through the agent. Those under way are not repeated, since they may have been carried out. */
  useAgent(): void {
    this.#direct = undefined;
  }

  answered(id: number, answer: StoreAnswer): void {
    this.#open.get(id)?.(answer);
    this.#open.delete(id);
  }

  get(table: Table, key: string): Promise<Stored | undefined> {
    return this.#direct?.get(table, key) ?? this.#relay({ name: 'get', table, key });
  }

  revisionOf(table: Table, key: string): Promise<number> {
    return this.#direct?.revisionOf(table, key) ?? this.#relay({ name: 'revisionOf', table, key });
  }

  put(table: Table, key: string, value: Uint8Array, expected: number): Promise<number> {
    return this.#direct?.put(table, key, value, expected) ?? this.#relay({ name: 'put', table, key, value, expected });
  }

  delete(table: Table, key: string, expected?: number): Promise<void> {
    return this.#direct?.delete(table, key, expected) ?? this.#relay({ name: 'delete', table, key, expected });
  }

  /** The wait has no bound of its own: the agent kills this process at a deadline. */
  async #relay<Result>(operation: StoreOperation): Promise<Result> {
    const id = ++this.#lastId;
    const answer = await new Promise<StoreAnswer>((resolve) => {
      this.#open.set(id, resolve);
      this.send({ type: 'store', id, operation });
    });
    if ('result' in answer) return answer.result as Result;
    throw new (answer.failure.conflict ? StoreConflict : StoreRefused)(answer.failure.message);
  }
}
