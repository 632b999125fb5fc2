import { headers } from '@nats-io/transport-node';
import { messageOf } from '../../actor/errors.ts';
import { StoreRefused } from '../store.ts';
import { Again, errorCode, type PatientClient } from './client.ts';
import type { Layout } from './layout.ts';

const WRONG_SEQUENCE = 10071;
/** Over the account's quota, over the server's, no storage, message too large. */
const REFUSALS = [10002, 10023, 10047, 10054];
const STORE_FAILED = 10077;

/** A message, with its place in the stream. */
export interface Entry {
  seq: number;
  data: Uint8Array;
}

/**
 * How a write ended. `doubt` says that an earlier attempt went unanswered, so the write may be stored although the last
 * attempt was refused.
 */
export type Appended =
  | { outcome: 'stored'; seq: number }
  | { outcome: 'conflict' }
  | { outcome: 'refused'; doubt: boolean; error: StoreRefused };

/** What goes with a message that is appended. */
export interface AppendOptions {
  /** The sequence number that the subject's message must have; 0 for none. Default: any. */
  replaces?: number;
  /** The server takes one message of an id within its window for duplicates. */
  id?: string | undefined;
  /** Runs before each attempt. */
  prepare?: (() => Promise<void>) | undefined;
}

/** A stream that keeps the last message of each subject. Every method waits for an answer. */
export class Stream {
  #barrier: Promise<unknown> = Promise.resolve();
  #nextBarrier: Promise<unknown> | undefined;

  constructor(
    private readonly name: string,
    private readonly layout: Layout,
    private readonly client: PatientClient,
  ) {}

  append(subject: string, data: Uint8Array, { replaces, id, prepare }: AppendOptions = {}): Promise<Appended> {
    const options = { msgID: id, expect: { lastSubjectSequence: replaces }, headers: headers() };
    options.headers.set('Nats-Rollup', 'sub');
    let doubt = false;
    return this.client.persist<Appended>(async ({ publisher }) => {
      await prepare?.();
      try {
        const { seq } = await publisher.publish(subject, data, options);
        // Servers before 2.11 remember the id of a write that failed its condition, with no sequence number.
        return seq > 0 ? { outcome: 'stored', seq } : { outcome: 'conflict' };
      } catch (error) {
        if (errorCode(error) === WRONG_SEQUENCE) return { outcome: 'conflict' };
        if (isRefusal(error)) return { outcome: 'refused', doubt, error: refusal(error) };
        doubt = true;
        return new Again(error);
      }
    });
  }

  /**
   * Makes the reads that follow current. A leader that was cut off goes on answering reads for some seconds after it
   * was replaced, but only a true leader gets a write through. Reads that ask at about the same time share one write.
   */
  async catchUp(): Promise<void> {
    if (!this.client.mayBeReplicated) return;
    await (this.#nextBarrier ??= this.#barrier.then(() => {
      this.#nextBarrier = undefined;
      return (this.#barrier = this.append(this.layout.barrier, new Uint8Array()));
    }));
  }

  async read(subject: string): Promise<Entry | undefined> {
    const message = await this.client.request(({ streams }) =>
      streams.getMessage(this.name, { last_by_subj: subject }),
    );
    return message ? { seq: message.seq, data: message.data } : undefined;
  }

  /** The subjects that match `filter` and have a message. */
  async subjects(filter: string): Promise<string[]> {
    const { state } = await this.client.request(({ streams }) => streams.info(this.name, { subjects_filter: filter }));
    return Object.keys(state.subjects ?? {});
  }

  /** Removes the message of `subject` at `seq`, and any older one that a crash left. This needs no free space. */
  async remove(subject: string, seq: number): Promise<void> {
    await this.client.request(({ streams }) => streams.purge(this.name, { filter: subject, seq: seq + 1 }));
  }

  /** Removes the messages that match `filter`. */
  async purge(filter: string): Promise<void> {
    await this.client.request(({ streams }) => streams.purge(this.name, { filter }));
  }
}

function isRefusal(error: unknown): boolean {
  const code = errorCode(error);
  // A server that is shutting down gives the same code as one whose disk is full.
  if (code === STORE_FAILED) return /maximum|space|quota|too large/i.test(messageOf(error));
  return code === undefined ? /max_payload/.test(messageOf(error)) : REFUSALS.includes(code);
}

function refusal(error: unknown): StoreRefused {
  const advice = 'Its storage is full or over quota: give NATS more, or destroy actors.';
  return new StoreRefused(`JetStream refused the write (${messageOf(error)}). ${advice}`, { cause: error });
}
