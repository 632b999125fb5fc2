import type { StreamInfo, StreamUpdateConfig } from '@nats-io/jetstream';
import { headers } from '@nats-io/transport-node';
import { messageOf } from '../../actor/errors.ts';
import { StoreRefused } from '../store.ts';
import { publishBatch } from './atomic-batch.ts';
import { Again, errorCode, isForbidden, type RetryingClient } from './client.ts';

const WRONG_SEQUENCE = 10071;
const STORE_FAILED = 10077;
const BATCHES_DISABLED = 10174;
/** Over the account's quota, over the server's, no storage. */
const NO_SPACE = [10002, 10023, 10047];
/** Message too large, headers too large, sealed, no rollups, counters only. The stream was changed while in use. */
const NOT_ALLOWED = [10054, 10097, 10109, 10111, 10169];

/** A message, with its place in the stream. */
export interface Entry {
  seq: number;
  data: Uint8Array;
}

/** What stopped a write: the stream's `max_bytes`, a limit of the account or the server, or a setting. */
export type Obstacle = 'max_bytes' | 'quota' | 'setting';

/**
 * How a write ended. `doubt` says that an earlier attempt went unanswered, so the write may be stored although the last
 * attempt was refused.
 */
export type Appended =
  | { outcome: 'stored'; seq: number }
  | { outcome: 'conflict' }
  | { outcome: 'refused'; obstacle: Obstacle; doubt: boolean; error: StoreRefused };

/** What goes with a message that is appended. */
export interface AppendOptions {
  /** The sequence number that the subject's message must have; 0 for none. Default: any. */
  replaces?: number;
  /** The server takes one message of an id within its window for duplicates. */
  id?: string | undefined;
  /** Runs before each attempt. */
  prepare?: (() => Promise<void>) | undefined;
  /** Whether the subject's earlier messages stay. Default: they are removed. */
  keepsEarlier?: boolean;
  /** Whether it is sent at once even if it is large. Default: it waits for room on the link. */
  urgent?: boolean;
}

/** A message to append. */
export interface Message {
  subject: string;
  data: Uint8Array;
  how: AppendOptions;
}

/** The requests to one stream. Unless a method says otherwise, it waits until JetStream has answered. */
export class Stream {
  constructor(
    readonly name: string,
    private readonly client: RetryingClient,
  ) {}

  get canBatch(): boolean {
    return this.client.canBatch;
  }

  /**
   * One attempt to store all the messages or none, with no rollup. Gives the first one's sequence number. After `failed`
   * they may be stored or not. `refused` means that batches do not work here. The first batch turns them on in the stream.
   */
  async appendAll(messages: Message[]): Promise<number | 'failed' | 'refused'> {
    try {
      await Promise.all(messages.flatMap(({ how }) => how.prepare?.() ?? []));
      const answer = await this.client.once(({ nats }) => publishBatch(nats, messages));
      if ('firstSeq' in answer) return answer.firstSeq;
      if (answer.errorCode === WRONG_SEQUENCE) return 'failed';
      if (answer.errorCode !== BATCHES_DISABLED) return 'refused';
    } catch {
      return 'failed';
    }
    return this.update({ allow_atomic: true }).then(
      () => 'failed',
      () => 'refused',
    );
  }

  append(subject: string, data: Uint8Array, how: AppendOptions = {}): Promise<Appended> {
    const options = { msgID: how.id, expect: { lastSubjectSequence: how.replaces }, headers: headers() };
    if (!how.keepsEarlier) options.headers.set('Nats-Rollup', 'sub');
    let doubt = false;
    const bytes = how.urgent ? 0 : data.length;
    return this.client.persist<Appended>(async (send) => {
      await how.prepare?.();
      try {
        const { seq } = await send(({ publisher }) => publisher.publish(subject, data, options));
        // Servers before 2.11 remember the id of a write that failed its condition, with no sequence number.
        return seq > 0 ? { outcome: 'stored', seq } : { outcome: 'conflict' };
      } catch (error) {
        if (errorCode(error) === WRONG_SEQUENCE) return { outcome: 'conflict' };
        const obstacle = obstacleIn(error);
        if (obstacle) return { outcome: 'refused', obstacle, doubt, error: refusal(obstacle, error) };
        doubt = true;
        return new Again(error);
      }
    }, bytes);
  }

  /** The last message of `subject`, of about `bytes`. The server also answers "none" if that message is damaged. */
  async read(subject: string, bytes = 0): Promise<Entry | undefined> {
    const query = { last_by_subj: subject };
    const message = await this.client.request(({ streams }) => streams.getMessage(this.name, query), bytes);
    return message ? { seq: message.seq, data: message.data } : undefined;
  }

  /** The stream's settings and size, with the subjects that match `filter` and have a message. */
  info(filter: string): Promise<StreamInfo> {
    return this.client.request(({ streams }) => streams.info(this.name, { subjects_filter: filter }));
  }

  /** One attempt at `info`. */
  infoOnce(filter: string): Promise<StreamInfo> {
    return this.client.once(({ streams }) => streams.info(this.name, { subjects_filter: filter }));
  }

  /** The subjects that match `filter` and have a message. */
  async subjects(filter: string): Promise<string[]> {
    return Object.keys((await this.info(filter)).state.subjects ?? {});
  }

  /** Whether any message matches `filter`. */
  async hasAny(filter: string): Promise<boolean> {
    const query = { seq: 1, next_by_subj: filter };
    return (await this.client.request(({ streams }) => streams.getMessage(this.name, query))) !== null;
  }

  /** Removes the messages that match `filter`, up to and including `lastSeq` if given. A full stream allows this. */
  purge(filter: string, lastSeq?: number): Promise<void> {
    const request = lastSeq === undefined ? { filter } : { filter, seq: lastSeq + 1 };
    return this.client.persist(async (send) => {
      try {
        await send(({ streams }) => streams.purge(this.name, request));
      } catch (error) {
        if (!isForbidden(error) && !/not permitted|sealed/.test(messageOf(error))) return new Again(error);
        throw refusal('setting', error);
      }
    });
  }

  /** One attempt to change the stream's settings. */
  async update(settings: Partial<StreamUpdateConfig>): Promise<void> {
    await this.client.once(({ streams }) => streams.update(this.name, settings));
  }

  /** One attempt to delete one message. */
  async deleteMessage(seq: number): Promise<void> {
    await this.client.once(({ streams }) => streams.deleteMessage(this.name, seq, false));
  }

  /** One attempt to have another replica lead the stream, and so answer its reads. */
  async changeLeader(): Promise<void> {
    await this.client.once((api) => api.stepDown(this.name));
  }
}

/** The error of a write that was not stored. */
export function refusal(obstacle: Obstacle, cause: unknown): StoreRefused {
  const advice =
    obstacle === 'setting'
      ? "Check the stream's settings, and the user's permissions in NATS."
      : 'Its storage is full or over quota: destroy actors, give NATS more, or raise --store-max-bytes if it is set.';
  return new StoreRefused(`JetStream refused the write (${messageOf(cause)}). ${advice}`, { cause });
}

function obstacleIn(error: unknown): Obstacle | undefined {
  const [code, message] = [errorCode(error), messageOf(error)];
  if (code === undefined) return isForbidden(error) || /max_payload/.test(message) ? 'setting' : undefined;
  if (NO_SPACE.includes(code)) return 'quota';
  if (NOT_ALLOWED.includes(code)) return 'setting';
  if (code !== STORE_FAILED) return undefined;
  if (/maximum bytes/.test(message)) return 'max_bytes';
  // A server that is shutting down gives the same code as one whose disk is full.
  return /maximum|space|quota|too large/i.test(message) ? 'quota' : undefined;
}
