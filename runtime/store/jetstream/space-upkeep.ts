import { ActorError, messageOf } from '../../actor/errors.ts';
import type { Log } from '../../observe/logs/log.ts';
import { PARTS_KEPT, RESERVE_PARTS } from '../priority.ts';
import { errorCode } from './client.ts';
import { shared } from './concurrency.ts';
import { bytesToRefill, type Space } from './space.ts';
import { partBytesFor, type Usage } from './usage.ts';

const UPKEEP_MS = 2000;
/** How soon a limit of NATS that has changed is noticed: at any time, and once the store is three quarters full. */
const MEASURE_MS = { usually: 60_000, nearlyFull: 5000 };
/** JetStream has no leader for changes of settings at the moment. */
const NO_LEADER = 10008;

/**
 * A supervisor's care for the stream's space. It sets the limit and the reserve up. Then it raises an automatic limit
 * before it is reached, since processes of version 0.1 do not, and lowers it when the data has shrunk.
 */
export class SpaceUpkeep {
  /** The free space after the last change of the limit, and the most bytes that were stored since. */
  #sized = { free: Infinity, peak: 0 };
  #measuredAt = -Infinity;
  /** A limit from the options that NATS has yet to take. */
  #pending: number | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly space: Space,
    private readonly log: Log,
  ) {}

  /** Throws `UNAVAILABLE` if NATS refuses `maxBytes`. Without it, a limit that a person gave the stream stays. */
  async start(maxBytes: number | undefined): Promise<void> {
    this.#pending = maxBytes;
    await this.#tend();
    if ((await this.space.usage()).maxBytes === Infinity)
      this.log.warn(
        {},
        'NATS did not let the store set max_bytes on its stream, so a full NATS can stop the cluster. ' +
          'Give NATS more storage, and let this user update the stream.',
      );
    const warn = (error: unknown): void =>
      this.log.debug({}, `The store's space was not looked after: ${messageOf(error)}`);
    this.#timer = setInterval(() => void this.#tend().catch(warn), UPKEEP_MS).unref();
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  readonly #tend = shared(async (): Promise<void> => {
    const usage = await this.space.usage();
    if (this.#pending !== undefined) await this.#fixFromOptions(usage, this.#pending);
    else if (usage.automatic) await this.#resize(usage);
    else if (usage.partBytes === undefined || usage.bytes > usage.maxBytes)
      await this.#fix(usage, usage.maxBytes).catch(() => undefined);
    if (usage.parts.length < RESERVE_PARTS && !(await this.space.refill(RESERVE_PARTS)))
      await this.space.refill(PARTS_KEPT.rewrite);
  });

  async #resize(usage: Usage): Promise<void> {
    const { bytes, maxBytes } = usage;
    const peak = (this.#sized.peak = Math.max(this.#sized.peak, bytes));
    const fits = maxBytes !== Infinity && maxBytes - bytes >= this.#sized.free / 2 && bytes >= peak / 2;
    if (fits && !this.#isMeasureDue(bytes)) return;
    this.#measuredAt = performance.now();
    const resized = await this.space.limit.measure(usage);
    if (resized !== undefined) this.#sized = { free: resized - bytes, peak: bytes };
  }

  #isMeasureDue(bytes: number): boolean {
    const { capacity } = this.space.limit;
    const periodMs = bytes > 0.75 * capacity ? MEASURE_MS.nearlyFull : MEASURE_MS.usually;
    return capacity !== Infinity && performance.now() - this.#measuredAt > periodMs;
  }

  async #fixFromOptions(usage: Usage, maxBytes: number): Promise<void> {
    try {
      await this.#fix(usage, maxBytes);
      this.#pending = undefined;
    } catch (error) {
      if ((errorCode(error) ?? NO_LEADER) === NO_LEADER) return;
      const message =
        `JetStream would not give the store ${maxBytes} bytes: ${messageOf(error)}. ` +
        'Lower --store-max-bytes, or raise the limits of the server and of the account.';
      throw new ActorError('UNAVAILABLE', message, { cause: error });
    }
  }

  /** Under a limit below the data, not even the lease could be written. So the limit is never set that low. */
  async #fix(usage: Usage, wanted: number): Promise<void> {
    const partBytes = partBytesFor(Math.max(wanted, usage.bytes));
    const least = usage.bytes + bytesToRefill(PARTS_KEPT.rewrite - usage.parts.length, partBytes);
    await this.space.limit.fix(usage, Math.max(wanted, least), partBytes);
    if (least > wanted)
      this.log.warn(
        { bytes: usage.bytes },
        `The store is full. Its limit is ${least} bytes in place of ${wanted}, so that actors can still be destroyed.`,
      );
  }
}
