import { setTimeout as sleep } from 'node:timers/promises';
import { ActorError } from '../../actor/errors.ts';
import type { Warn } from '../../observe/logs/throttled-warning.ts';
import type { RetryingClient } from './client.ts';
import type { Entry, Stream } from './stream.ts';

/** A contradiction that is seen this often in a row is damage, and no race with another writer. */
const MOST_CONTRADICTIONS = 6;
const PAUSE_MS = 25;
/** Each change of the stream's leader holds up every process for a moment. */
const LEADER_CHANGE_MS = 10_000;

/** What a read or a write throws for a record that JetStream has, and cannot give. */
export class DamagedRecord extends ActorError {
  constructor(stream: string, subject: string, sign: string) {
    super(
      'UNAVAILABLE',
      `The record at ${subject} is damaged: ${sign}. Check the logs and the disks of NATS. Restore a backup, or ` +
        `give the record up with "nats stream purge ${stream} --subject ${subject}" and a restart of NATS.`,
    );
  }
}

/** For `catch`: turns a `DamagedRecord` into `undefined`, and throws any other error again. */
export function unlessDamaged(error: unknown): undefined {
  if (!(error instanceof DamagedRecord)) throw error;
}

/** Reads that can be trusted although the stream's leader may be out of date, or have a damaged copy. */
export class Reader {
  #barrier: Promise<unknown> = Promise.resolve();
  #nextBarrier: Promise<unknown> | undefined;
  #leaderChangedAt = -Infinity;

  constructor(
    private readonly stream: Stream,
    private readonly client: RetryingClient,
    private readonly writeBarrier: () => Promise<unknown>,
    private readonly warn: Warn,
  ) {}

  /**
   * Makes the reads that follow current. A leader that was cut off goes on answering reads for some seconds after it
   * was replaced, but only a true leader gets a write through. Reads that ask at about the same time share one write.
   */
  async catchUp(): Promise<void> {
    if (!this.client.mayBeReplicated) return;
    const write = (): Promise<unknown> => {
      this.#nextBarrier = undefined;
      return (this.#barrier = this.writeBarrier());
    };
    await (this.#nextBarrier ??= this.#barrier.then(write, write));
  }

  /** Like `Stream.read`, but "none" is checked against the server's list of subjects. Throws `DamagedRecord`. */
  async read(subject: string, bytes = 0): Promise<Entry | undefined> {
    for (let contradictions = 1; ; contradictions++) {
      const entry = await this.stream.read(subject, bytes);
      if (entry || (await this.stream.subjects(subject)).length === 0) return entry;
      await this.contradicted(subject, contradictions, 'JetStream lists it, but cannot read it');
    }
  }

  /**
   * Prepares another attempt after the server has contradicted itself about `subject`, for the `count`th time in a row.
   * Another replica may have a sound copy, so one is asked to lead. If nothing helps, it throws `DamagedRecord`.
   */
  async contradicted(subject: string, count: number, sign: string): Promise<void> {
    if (count >= MOST_CONTRADICTIONS) throw this.damaged(subject, sign);
    if (count === 3 && this.client.mayBeReplicated && performance.now() - this.#leaderChangedAt > LEADER_CHANGE_MS) {
      this.#leaderChangedAt = performance.now();
      this.warn({ subject }, `A NATS server has a damaged copy of a record: ${sign}. Trying another replica.`);
      await this.stream.changeLeader().catch(() => undefined);
    }
    if (count > 1) await sleep(PAUSE_MS * count);
    await this.catchUp();
  }

  damaged(subject: string, sign: string): DamagedRecord {
    return new DamagedRecord(this.stream.name, subject, sign);
  }
}
