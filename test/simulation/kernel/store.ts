// The simulated store at the server's end. It keeps the contract of `Store`, as JetStream does behind `StreamStore`.
import { isRewrite, priorityOf } from '../../../runtime/store/priority.ts';
import { ABSENT, type Stored, type Table } from '../../../runtime/store/store.ts';
import type { Random } from './random.ts';
import type { Scheduler } from './scheduler.ts';

export interface Write {
  table: Table;
  key: string;
  /** Undefined for a deletion. */
  value: Uint8Array | undefined;
  expected: number | undefined;
  /** Set once the store has refused it, so that a late copy of it is refused too. */
  refused?: true;
  /** The revision that it was stored with. */
  stored?: number;
}

/** The new revision, or why there is none. */
export type WriteOutcome = number | 'conflict' | 'full';

export class StoreServer {
  /** While one of these is above 0, it has no room for writes of that priority. It always takes `essential` ones. */
  readonly full = { ordinary: 0, rewrite: 0 };
  /** While above 0, it carries out every write, and answers only half of them. */
  losingAnswers = 0;
  /** How many operations it has been asked for. */
  operations = 0;
  readonly #tables = new Map<Table, Map<string, Stored>>();
  #revision = 0;
  #readsAt = 0;
  #writesAt = 0;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly random: Random,
  ) {}

  get working(): boolean {
    return this.losingAnswers === 0 && this.#writesAt <= this.scheduler.now + 100;
  }

  /** Holds up the writes for `ms`, and with `reads` those too. They are carried out afterwards, wanted or not. */
  stall(ms: number, reads: boolean): void {
    this.#writesAt = Math.max(this.#writesAt, this.scheduler.now + ms);
    if (reads) this.#readsAt = Math.max(this.#readsAt, this.scheduler.now + ms);
  }

  records(table: Table): Map<string, Stored> {
    if (!this.#tables.has(table)) this.#tables.set(table, new Map());
    return this.#tables.get(table)!;
  }

  read(look: () => void): void {
    this.operations++;
    if (this.#readsAt <= this.scheduler.now) look();
    else this.scheduler.schedule(this.#readsAt, look, 'quiet');
  }

  /** Writes are carried out in the order of their arrival. */
  write(write: Write, answer: (outcome: WriteOutcome) => void): void {
    this.operations++;
    this.#writesAt = Math.max(this.#writesAt, this.scheduler.now + this.random.between(0.2, 3));
    const carryOut = () => {
      const outcome = this.#apply(write);
      if (this.losingAnswers === 0 || this.random.chance(0.5)) answer(outcome);
    };
    this.scheduler.schedule(this.#writesAt, carryOut, 'quiet');
  }

  #apply(write: Write): WriteOutcome {
    const { table, key, value, expected } = write;
    const records = this.records(table);
    const present = records.get(key);
    // A write that is sent again, because its answer was lost, finds its own value.
    // A late copy of a creation is known by its message id, even if the record has been deleted since.
    if (write.stored && (write.stored === present?.revision || expected === ABSENT)) return write.stored;
    if (!value && !present) return ABSENT;
    if (expected !== undefined && expected !== (present?.revision ?? ABSENT)) return 'conflict';
    if (!value) return (records.delete(key), ABSENT);
    if (write.refused || !this.#hasRoom(write, value, present)) return ((write.refused = true), 'full');
    write.stored = ++this.#revision;
    records.set(key, { value, revision: write.stored });
    return write.stored;
  }

  #hasRoom({ table, expected = ABSENT }: Write, value: Uint8Array, present: Stored | undefined): boolean {
    const priority = priorityOf(table, expected);
    if (priority === 'essential') return true;
    const rewrite = priority === 'rewrite' || (!!present && isRewrite(value.length, present.value.length));
    return this.full.rewrite === 0 && (rewrite || this.full.ordinary === 0);
  }
}
