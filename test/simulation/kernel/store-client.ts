// One process's `Store`. Its requests share the process's connection, and are sent again until they are answered.
import { conflictAt, storeClosed } from '../../../runtime/store/refusals.ts';
import { StoreRefused, type Guard, type Store, type Stored, type Table } from '../../../runtime/store/store.ts';
import { dueAmong } from '../../../runtime/store/wake-keys.ts';
import type { SimulatedConnection } from './connection.ts';
import type { Network } from './network.ts';
import type { StoreServer, Write, WriteOutcome } from './store.ts';

const ANSWER_MS = 2000;

/** Decoded values are views of their bytes, so shared bytes would let an actor change what is stored. */
const copyOf = ({ value, revision }: Stored): Stored => ({ value: Buffer.from(value), revision });

export class StoreClient implements Store {
  /** Is told of each attempt to send a write. */
  onSend: ((write: Write) => void) | undefined;
  #closed = false;

  constructor(
    private readonly server: StoreServer,
    private readonly network: Network,
    private readonly connection: SimulatedConnection,
  ) {}

  get(table: Table, key: string): Promise<Stored | undefined> {
    return this.#read(table, (records) => (records.has(key) ? copyOf(records.get(key)!) : undefined));
  }

  has(table: Table, key: string): Promise<boolean> {
    return this.#read(table, (records) => records.has(key));
  }

  revisionOf(table: Table, key: string): Promise<number> {
    return this.#read(table, (records) => records.get(key)?.revision ?? 0);
  }

  keys(table: Table): Promise<string[]> {
    return this.#read(table, (records) => [...records.keys()]);
  }

  async *scan(table: Table): AsyncIterable<string[]> {
    yield await this.keys(table);
  }

  due(untilMs: number): Promise<string[]> {
    return this.#read('wakes', (records) => dueAmong(records.keys(), untilMs));
  }

  entries(table: Table): Promise<Map<string, Stored>> {
    return this.#read(table, (records) => new Map([...records].map(([key, stored]) => [key, copyOf(stored)])));
  }

  put(table: Table, key: string, value: Uint8Array, expected: number, guard?: Guard): Promise<number> {
    return this.#write({ table, key, value: Buffer.from(value), expected }, guard);
  }

  async delete(table: Table, key: string, expected?: number, guard?: Guard): Promise<void> {
    await this.#write({ table, key, value: undefined, expected }, guard);
  }

  async sweep(): Promise<void> {}

  async close(): Promise<void> {
    this.#closed = true;
  }

  async #read<T>(table: Table, look: (records: Map<string, Stored>) => T): Promise<T> {
    const { server } = this;
    const [found] = await this.#ask<[T]>((answer) => server.read(() => answer([look(server.records(table))])));
    return found;
  }

  async #write(write: Write, guard: Guard | undefined): Promise<number> {
    const outcome = await this.#ask<WriteOutcome>((answer) => this.server.write(write, answer), write, guard);
    if (outcome === 'conflict') throw conflictAt(write.table, write.key);
    if (outcome === 'full') throw new StoreRefused('The store is full.');
    return outcome;
  }

  async #ask<Answer>(serve: (answer: (value: Answer) => void) => void, write?: Write, guard?: Guard): Promise<Answer> {
    const { connection, network } = this;
    for (;;) {
      if (this.#closed) throw storeClosed();
      if (!connection.connected && !(await connection.whenConnected(ANSWER_MS))) continue;
      if (guard) await guard();
      if (write) this.onSend?.(write);
      const answer = await connection.request<Answer>((answer, socket) => {
        if (connection.uplink.split > 0 || network.loses(socket)) return;
        serve((value) => network.loses(socket) || answer(value));
      }, ANSWER_MS);
      if (answer !== undefined) return answer;
    }
  }
}
