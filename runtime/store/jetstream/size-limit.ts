import { errorCode } from './client.ts';
import { shared } from './concurrency.ts';
import type { Stream } from './stream.ts';
import { metadataOf, partBytesFor, type Usage } from './usage.ts';

/** Over the account's storage, over the server's (two codes), over the account's limit for one stream. */
const TOO_MUCH = [10002, 10023, 10047, 10122];
const MOST_SPARE_BYTES = 4 * 2 ** 30;
const LEAST_STEP_BYTES = 32 * 1024;
/** After NATS had no more space to give, it is not asked again for this long. */
const RETRY_MS = 2000;
/** Each step halves the error of a measured capacity. */
const MEASURING_STEPS = 5;
/** For each byte that is stored, this share of a byte stays unclaimed, for streams without a limit. */
const UNCLAIMED_SHARE = 1 / 16;

/**
 * Keeps the stream's `max_bytes` within what NATS can hold. A replicated stream that passes the server's own limit loses
 * its leader for good, whereas `max_bytes` only refuses writes.
 *
 * A client cannot read the server's limit. But NATS sets a stream's `max_bytes` aside for it, and refuses a value that
 * does not fit beside those of the other streams. So the store asks for less and less until NATS agrees, and then keeps
 * a quarter of that free space. The rest is left to other clusters, until this one needs more.
 */
export class SizeLimit {
  /** The most that the limit could reach at the last `measure`; `Infinity` if over 4 GiB were free, or before the first. */
  capacity = Infinity;
  #failed = { at: -Infinity, needed: 0 };

  constructor(private readonly stream: Stream) {}

  /** Chooses a limit that has at least `needed` bytes free, and returns it; or `undefined` if there is none to have. */
  async resize(usage: Usage, needed: number): Promise<number | undefined> {
    const step = Math.max(needed, LEAST_STEP_BYTES);
    const failedLately = performance.now() - this.#failed.at < RETRY_MS && step >= this.#failed.needed;
    return usage.automatic && !failedLately ? this.#resize(usage, step, false) : undefined;
  }

  /** Like `resize`, and takes a few more requests to learn the `capacity`. */
  measure(usage: Usage): Promise<number | undefined> {
    return this.#resize(usage, LEAST_STEP_BYTES, true);
  }

  /**
   * Raises an automatic limit that is below the data, and says whether it did. A search for free space sets higher limits
   * for a moment, and others write meanwhile. Under the lower limit that follows, freeing the reserve would make no room.
   */
  async coverData(usage: Usage): Promise<boolean> {
    if (!usage.automatic || usage.bytes <= usage.maxBytes) return false;
    return this.#isGranted(usage, 0).catch(() => false);
  }

  /** Sets a limit that a person chose. Throws the server's error. */
  fix(usage: Usage, maxBytes: number, partBytes: number): Promise<void> {
    return this.#apply({ ...usage, automatic: false, maxBytes, partBytes });
  }

  readonly #resize = shared(async (usage: Usage, needed: number, measures: boolean): Promise<number | undefined> => {
    // Any first limit is better than none.
    const unclaimed = usage.maxBytes === Infinity ? 0 : Math.ceil(usage.bytes * UNCLAIMED_SHARE);
    const spare = await this.#findSpare(usage, needed + unclaimed).catch(() => undefined);
    if (spare === 0) this.capacity = usage.maxBytes;
    if (!spare) {
      this.#failed = { at: performance.now(), needed };
      return undefined;
    }
    const maxBytes = usage.bytes + Math.max(needed, Math.floor((spare - unclaimed) / 4));
    if (measures) this.capacity = Math.max(maxBytes, await this.#findCapacity(usage, spare));
    // If this fails, the higher limit that NATS has just accepted stays until the next change.
    await this.#apply(withLimit(usage, maxBytes, spare)).catch(() => undefined);
    return maxBytes;
  });

  /** The free space that NATS grants, to within a half; 0 if it is less than `least`. */
  async #findSpare(usage: Usage, least: number): Promise<number> {
    for (let spare = Math.max(MOST_SPARE_BYTES, 2 * least); ; spare = Math.max(least, Math.floor(spare / 2))) {
      if (await this.#isGranted(usage, spare)) return spare;
      if (spare === least) return 0;
    }
  }

  async #findCapacity(usage: Usage, granted: number): Promise<number> {
    if (granted >= MOST_SPARE_BYTES) return Infinity;
    let spare = granted;
    for (let step = 1; step <= MEASURING_STEPS; step++) {
      const more = spare + Math.floor(granted / 2 ** step);
      if (await this.#isGranted(usage, more).catch(() => false)) spare = more;
    }
    return Math.floor((usage.bytes + spare) / (1 + UNCLAIMED_SHARE));
  }

  async #isGranted(usage: Usage, spare: number): Promise<boolean> {
    try {
      await this.#apply(withLimit(usage, usage.bytes + spare, spare));
      return true;
    } catch (error) {
      if (isTooMuch(error)) return false;
      throw error;
    }
  }

  #apply(usage: Usage): Promise<void> {
    return this.stream.update({ max_bytes: usage.maxBytes, discard: 'new', metadata: metadataOf(usage) });
  }
}

function withLimit(usage: Usage, maxBytes: number, spare: number): Usage {
  return { ...usage, maxBytes, partBytes: usage.partBytes ?? partBytesFor(Math.min(usage.bytes + spare, 4 * spare)) };
}

function isTooMuch(error: unknown): boolean {
  return TOO_MUCH.includes(errorCode(error) ?? 0);
}
