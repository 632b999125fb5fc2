import type { Warn } from '../../observe/logs/throttled-warning.ts';
import type { Priority } from '../priority.ts';
import { ABSENT } from '../store.ts';
import { decodeEnvelope, encodeEnvelope, type Envelope } from './envelope.ts';
import type { Reader } from './reader.ts';
import type { Space } from './space.ts';
import type { Entry } from './stream.ts';

/** What a record's subject holds now. */
export interface Head {
  /** 0 if there is no message. */
  seq: number;
  /** `ABSENT` also for a deletion's marker, and for a message that is no record. */
  revision: number;
  envelope: Envelope | undefined;
}

/** The head of a subject that has no message. */
export const NO_HEAD: Head = { seq: 0, revision: ABSENT, envelope: undefined };

/** The terms of a conditional write. */
export interface Swap {
  /** The revision that the record must have. */
  expected: number;
  priority: Priority;
  /** Runs before each attempt. */
  prepare?: (() => Promise<void>) | undefined;
}

// A revision is twice the message's sequence number, plus 1 if the value is chunked. So a write knows without a read
// whether the value that it replaces has chunks to remove.

/** Whether the value at `revision` is in chunks. */
export function isChunked(revision: number): boolean {
  return revision % 2 === 1;
}

/** The sequence number of the message at `revision`. */
export function seqOf(revision: number): number {
  return Math.floor(revision / 2);
}

function revisionOf(seq: number, envelope: Envelope): number {
  return 2 * seq + (envelope.kind === 'chunked' ? 1 : 0);
}

/** Compare-and-set on single messages, with a known outcome even where answers are lost. */
export class Records {
  constructor(
    private readonly reader: Reader,
    private readonly space: Space,
    private readonly warn: Warn,
  ) {}

  /** Reads with every write that has been acknowledged to anyone. `bytes` is a guess at the message's size. */
  async head(subject: string, bytes = 0): Promise<Head> {
    await this.reader.catchUp();
    return this.peek(subject, bytes);
  }

  /** Reads, for a caller that has caught up already. */
  async peek(subject: string, bytes = 0): Promise<Head> {
    return this.#headOf(subject, await this.reader.read(subject, bytes));
  }

  /** Writes if the record is as expected. Gives the new revision, or else what the record is at. Throws a refusal. */
  async swap(subject: string, envelope: Envelope, { expected, priority, prepare }: Swap): Promise<number | Head> {
    const data = encodeEnvelope(envelope);
    // The value behind a marker is removed by its deleter, in a way that makes the server rewrite its file.
    const keepsEarlier = envelope.kind === 'deleted';
    const shared = envelope.kind === 'value' && !isChunked(expected);
    let replaces = seqOf(expected);
    for (let round = 0, contradictions = 0; ; round++) {
      // A deleted key is absent again, so a delayed copy of its creation would be accepted. The id makes the server drop it.
      const id = expected === ABSENT ? `${envelope.writeId}.${round}` : undefined;
      const appended = await this.space.append(subject, data, priority, {
        replaces,
        id,
        prepare,
        keepsEarlier,
        shared,
      });
      if (appended.outcome === 'stored') {
        this.space.compaction.replaced(replaces);
        return revisionOf(appended.seq, envelope);
      }
      if (appended.outcome === 'refused' && !appended.doubt) throw appended.error;
      const head = await this.head(subject, data.length);
      if (head.envelope?.writeId === envelope.writeId) return revisionOf(head.seq, envelope);
      if (head.revision !== expected) return head;
      if (appended.outcome === 'refused') throw appended.error;
      // The record is as expected, and yet the write was turned down. If the subject has another message than the
      // write named, that is a deletion's marker, and the next round replaces it.
      contradictions = head.seq === replaces ? contradictions + 1 : 0;
      if (contradictions > 1)
        await this.reader.contradicted(subject, contradictions - 1, 'JetStream reads one revision and expects another');
      replaces = head.seq;
    }
  }

  #headOf(subject: string, entry: Entry | undefined): Head {
    if (!entry) return NO_HEAD;
    const envelope = decodeEnvelope(entry.data, subject);
    if (!envelope) this.warn({ subject }, 'Ignored a malformed message in the store.');
    const revision = envelope && envelope.kind !== 'deleted' ? revisionOf(entry.seq, envelope) : ABSENT;
    return { seq: entry.seq, revision, envelope };
  }
}
