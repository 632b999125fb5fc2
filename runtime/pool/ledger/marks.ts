import type { LedgerFields, PostStamp, StoredMark } from '../../wire/ledger.ts';

/** `early`: an earlier post of its sender must come first. `unknown`: only its sender's record can tell. */
export type Verdict = 'new' | 'received' | 'early' | 'unknown';

export type MarkFields = Pick<LedgerFields, 'marks' | 'droppedMark'>;

/**
 * What a receiver knows of the posts that it has had: the newest number of each sender.
 *
 * A mark is dropped once its sender's record no longer has the post. A replaced instance of the sender can still send
 * that post again, at any time. Its number is then at most the highest of the dropped marks, and so it is not taken as new.
 */
export class Marks {
  #byLife = new Map<string, StoredMark>();
  #dropped = 0;

  constructor(fields: MarkFields | undefined) {
    this.restore(fields);
  }

  get all(): StoredMark[] {
    return [...this.#byLife.values()];
  }

  get size(): number {
    return this.#byLife.size;
  }

  get fields(): MarkFields {
    return { ...(this.size > 0 && { marks: this.all }), ...(this.#dropped > 0 && { droppedMark: this.#dropped }) };
  }

  restore(fields: MarkFields | undefined): void {
    this.#byLife = new Map(fields?.marks?.map((mark) => [mark[0], mark]));
    this.#dropped = fields?.droppedMark ?? 0;
  }

  judge([life, number, , previous]: PostStamp): Verdict {
    const newest = this.#byLife.get(life)?.[1] ?? 0;
    if (number <= newest) return 'received';
    if (previous > newest) return 'early';
    return newest === 0 && number <= this.#dropped ? 'unknown' : 'new';
  }

  add([life, number, uid]: PostStamp): void {
    this.#byLife.set(life, [life, number, uid]);
  }

  /** Drops the mark, unless a newer post has replaced it. */
  drop(mark: StoredMark): void {
    if (this.#byLife.get(mark[0]) !== mark) return;
    this.#byLife.delete(mark[0]);
    this.#dropped = Math.max(this.#dropped, mark[1]);
  }
}
