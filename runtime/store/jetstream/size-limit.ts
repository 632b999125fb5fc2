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

/**
 * Keeps the stream's `max_bytes` within what NATS can hold. A replicated stream that passes the server's own limit loses
 * its leader for good, whereas `max_bytes` only refuses writes.
 *
 * A client cannot read the server's limit. But NATS sets a stream's `max_bytes` aside for it, and refuses a value that
 * does not fit beside those of the other streams. So the store asks for less and less until NATS agrees, and then keeps
 * a quarter of that free space. The rest is left to other clusters, until this one needs more.
 */
export class SizeLimit {
  #failed = { at: -Infinity, needed: 0 };

  constructor(private readonly stream: Stream) {}

  /** Chooses a limit that has at least `needed` bytes free, and returns it; or `undefined` if there is none to have. */
  async resize(usage: Usage, needed: number): Promise<number | undefined> {
    const step = Math.max(needed, LEAST_STEP_BYTES);
    const failedLately = performance.now() - this.#failed.at < RETRY_MS && step >= this.#failed.needed;
    return usage.automatic && !failedLately ? this.#resize(usage, step) : undefined;
  }

  /** Sets a limit that a person chose. Throws the server's error. */
  fix(usage: Usage, maxBytes: number, partBytes: number): Promise<void> {
    return this.#apply({ ...usage, automatic: false, maxBytes, partBytes });
  }

  readonly #resize = shared(async (usage: Usage, needed: number): Promise<number | undefined> => {
    // Some space always stays unclaimed, for streams without a limit. But any first limit is better than none.
    const unclaimed = usage.maxBytes === Infinity ? 0 : Math.ceil(usage.bytes / 16);
    const spare = await this.#findSpare(usage, needed + unclaimed);
    if (spare === undefined) {
      this.#failed = { at: performance.now(), needed };
      return undefined;
    }
    const maxBytes = usage.bytes + Math.max(needed, Math.floor((spare - unclaimed) / 4));
    // If this fails, the higher limit that NATS has just accepted stays until the next change.
    await this.#apply(withLimit(usage, maxBytes, spare)).catch(() => undefined);
    return maxBytes;
  });

  /** The free space that NATS grants, to within a half, if that is at least `least`. */
  async #findSpare(usage: Usage, least: number): Promise<number | undefined> {
    for (let spare = Math.max(MOST_SPARE_BYTES, 2 * least); ; spare = Math.max(least, Math.floor(spare / 2))) {
      try {
        await this.#apply(withLimit(usage, usage.bytes + spare, spare));
        return spare;
      } catch (error) {
        if (spare === least || !isTooMuch(error)) return undefined;
      }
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
