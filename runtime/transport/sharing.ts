import { openTicket, type FileTicket } from '../system/nameless-file.ts';
import { isMessage, type Message } from '../wire/frame.ts';
import { Claim } from '../wire/claim.ts';
import { place, replaceClaims, type Path } from '../wire/plain.ts';
import { BorrowedFile, Loan } from '../wire/segments/borrowed.ts';
import { Segment, type Holder } from '../wire/segments/segment.ts';
import type { Step } from './lanes.ts';
import { Control, stepsOf } from './pieces.ts';

/** Where a claim stood in a message, and where its bytes are. The ticket goes along until the peer has the file. */
type Entry = [path: Path, segment: number, bytes: number, capacity: number, ticket: FileTicket | undefined];

/** What one peer has of a segment. */
interface Lent {
  readonly segment: Segment;
  opened: boolean;
  /** Deliveries that it has not returned. Each is a claim on the segment. */
  loans: number;
}

/** Sends one peer of this host the place of large values, and not their bytes. */
export class Lender implements Holder {
  readonly #tell: (message: Message) => void;
  readonly #lent = new Map<number, Lent>();
  readonly #answers = new Map<number, boolean>();

  /** `tell` sends a message ahead of any that wait. */
  constructor(tell: (message: Message) => void) {
    this.#tell = tell;
  }

  /**
   * The steps that deliver a large message. If the peer must first open a segment, later messages with this key wait
   * for its answer, so that the bytes can still be sent in their place.
   */
  *deliver(message: Message): Generator<Step, void> {
    const key = message[1];
    const entries: Entry[] = [];
    const lent: Lent[] = [];
    const rest = replaceClaims(message, ({ region, byteLength }, path) => {
      if (!(region instanceof Segment)) return region.peek(byteLength);
      const record = this.#lend(region);
      lent.push(record);
      entries.push([[...path], region.id, byteLength, region.capacity, record.opened ? undefined : region.ticket]);
      return null;
    }) as Message;
    const needsAnswer = lent.some(({ opened }) => !opened);
    yield* stepsOf(entries.length > 0 ? [Control.Shared, key, rest, entries] : rest);
    if (!needsAnswer) return;
    while (!this.#answers.has(key)) yield 'wait';
    const accepted = this.#answers.get(key);
    this.#answers.delete(key);
    if (accepted) return lent.forEach((record) => (record.opened = true));
    for (const { segment } of lent) this.returned(segment.id);
    yield* stepsOf(message);
  }

  answered(key: number, accepted: boolean): void {
    this.#answers.set(key, accepted);
  }

  returned(id: number): void {
    const record = this.#lent.get(id);
    if (!record?.loans) throw new Error(`Segment ${id} was returned, but had not been lent.`);
    record.loans--;
    record.segment.release();
  }

  forget(segment: Segment): void {
    this.#lent.delete(segment.id);
    this.#tell([Control.Forget, segment.id]);
  }

  /** The peer is lost. It may be alive all the same and hold arrays, so what it has is never written again. */
  clear(): void {
    for (const { segment, loans } of this.#lent.values()) {
      segment.holders.delete(this);
      if (loans > 0) segment.reusable = false;
      for (let loan = 0; loan < loans; loan++) segment.release();
    }
    this.#lent.clear();
  }

  #lend(segment: Segment): Lent {
    const record = this.#lent.get(segment.id) ?? { segment, opened: false, loans: 0 };
    this.#lent.set(segment.id, record);
    segment.holders.add(this);
    segment.claim();
    record.loans++;
    return record;
  }
}

/** Receives what one peer's `Lender` sends. */
export class Borrower {
  readonly #tell: (message: Message) => void;
  readonly #files = new Map<number, BorrowedFile>();

  constructor(tell: (message: Message) => void) {
    this.#tell = tell;
  }

  /** The message with its claims in place, or undefined if a segment cannot be opened and the bytes will follow. */
  accept([, key, message, listed]: Message): Message | undefined {
    if (!isMessage(message)) throw new Error('A shared message holds no message.');
    const entries = listed as Entry[];
    const accepted = entries.every((entry) => this.#open(entry));
    if (entries.some(([, , , , ticket]) => ticket)) this.#tell([Control.Answer, key, accepted]);
    if (!accepted) return undefined;
    for (const [path, id, bytes] of entries) {
      const loan = new Loan(this.#files.get(id)!, () => this.#tell([Control.Return, id]));
      place(message, path, new Claim(loan, bytes));
    }
    return message;
  }

  forget(id: number): void {
    this.#files.get(id)?.release();
    this.#files.delete(id);
  }

  /** The peer is lost. What has been received from it stays readable. */
  clear(): void {
    for (const id of this.#files.keys()) this.forget(id);
  }

  #open([, id, , capacity, ticket]: Entry): boolean {
    if (this.#files.has(id)) return true;
    const fd = ticket && openTicket(ticket, 'r');
    if (fd !== undefined) this.#files.set(id, new BorrowedFile(fd, capacity));
    return fd !== undefined;
  }
}
