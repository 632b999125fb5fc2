import { messageOf } from '../../actor/errors.ts';
import type { Log } from '../../observe/logs/log.ts';
import { throttledWarning, type Warn } from '../../observe/logs/throttled-warning.ts';
import { errorCode, STREAM_NOT_FOUND } from './client.ts';
import { shared } from './concurrency.ts';
import { healthOf, type Outage, type StoreHealth } from './health.ts';
import type { SizeLimit } from './size-limit.ts';
import type { Stream } from './stream.ts';
import { usageIn, type Usage } from './usage.ts';

const LOOK_MS = 2000;
/** An election is over by then, so a longer silence is an outage. */
const OUTAGE_AFTER_MS = 10_000;

/** A supervisor's watch on the stream: it knows the store's health, and adds copies until there are enough. */
export class StreamMonitor {
  #seen: { usage: Usage; at: number } | undefined;
  #failure: Outage = 'Unreachable';
  #timer: NodeJS.Timeout | undefined;
  readonly #warn: Warn;

  /** `reserve` is a filter for the subjects of the reserve. */
  constructor(
    private readonly stream: Stream,
    private readonly reserve: string,
    private readonly limit: SizeLimit,
    private readonly log: Log,
  ) {
    this.#warn = throttledWarning(log);
  }

  /** Copies are never taken away, so supervisors with different settings do not undo each other's work. */
  async start(leastReplicas: number): Promise<void> {
    const tend = shared(async (): Promise<void> => {
      const usage = await this.#look();
      if (usage && usage.replicas < leastReplicas) await this.#addReplicas(leastReplicas);
    });
    await this.#look();
    this.#timer = setInterval(() => void tend(), LOOK_MS).unref();
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  health(): StoreHealth {
    const isStale = performance.now() - (this.#seen?.at ?? 0) > OUTAGE_AFTER_MS;
    return healthOf(this.#seen?.usage, this.limit.capacity, isStale ? this.#failure : undefined);
  }

  async #look(): Promise<Usage | undefined> {
    try {
      const usage = usageIn(await this.stream.infoOnce(this.reserve));
      this.#failure = 'Unreachable';
      if (usage.currentReplicas === 0) return undefined;
      this.#seen = { usage, at: performance.now() };
      return usage;
    } catch (error) {
      this.#failure = errorCode(error) === STREAM_NOT_FOUND ? 'Missing' : 'Unreachable';
      return undefined;
    }
  }

  async #addReplicas(replicas: number): Promise<void> {
    try {
      await this.stream.update({ num_replicas: replicas });
      this.log.info({ replicas }, `The store now keeps ${replicas} copies.`);
    } catch (error) {
      this.#warn({ replicas }, `The store cannot keep ${replicas} copies yet: ${messageOf(error)}. Still trying.`);
    }
  }
}
