import type { Warn } from '../../observe/logs/throttled-warning.ts';
import { ABSENT } from '../store.ts';
import { decodeEnvelope, encodeEnvelope, type Envelope } from './envelope.ts';
import type { Stream } from './stream.ts';

/** What a record's subject holds now. */
export interface Head {
  /** 0 if there is no message. */
  seq: number;
  /** `ABSENT` also for a deletion's marker, and for a message that is no record. */
  revision: number;
  envelope: Envelope | undefined;
}

// A revision is a sequence number and one more bit, which says that the value is chunked. So a write knows without a
// read whether it leaves chunks to remove.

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
    private readonly stream: Stream,
    private readonly warn: Warn,
  ) {}

  /** Reads with every write that has been acknowledged to anyone. */
  async head(subject: string): Promise<Head> {
    await this.stream.catchUp();
    return this.peek(subject);
  }

  /** Reads, for a caller that has caught up already. */
  async peek(subject: string): Promise<Head> {
    const entry = await this.stream.read(subject);
    if (!entry) return { seq: 0, revision: ABSENT, envelope: undefined };
    const envelope = decodeEnvelope(entry.data, subject);
    if (!envelope) this.warn({ subject }, 'Ignored a malformed message in the store.');
    const revision = envelope && envelope.kind !== 'deleted' ? revisionOf(entry.seq, envelope) : ABSENT;
    return { seq: entry.seq, revision, envelope };
  }

  /** Writes if the record is at `expected`. Gives the new revision, or else what the record is at. Throws a refusal. */
  async swap(
    subject: string,
    envelope: Envelope,
    expected: number,
    prepare?: () => Promise<void>,
  ): Promise<number | Head> {
    const data = encodeEnvelope(envelope);
    let replaces = seqOf(expected);
    for (let round = 0; ; round++) {
      // Absence can come back, so a late copy of a creation could undo a deletion. Its id makes the server drop it.
      const id = expected === ABSENT ? `${envelope.writeId}.${round}` : undefined;
      const appended = await this.stream.append(subject, data, { replaces, id, prepare });
      if (appended.outcome === 'stored') return revisionOf(appended.seq, envelope);
      if (appended.outcome === 'refused' && !appended.doubt) throw appended.error;
      const head = await this.head(subject);
      if (head.envelope?.writeId === envelope.writeId) return revisionOf(head.seq, envelope);
      if (head.revision !== expected) return head;
      if (appended.outcome === 'refused') throw appended.error;
      // In the way was a deletion's marker, or a former leader's old view.
      replaces = head.seq;
    }
  }
}
