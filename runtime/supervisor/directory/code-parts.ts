import { ActorError } from '../../actor/errors.ts';
import type { StoreHealth } from '../../store/jetstream/health.ts';
import type { Store } from '../../store/store.ts';
import { CODE_PREFIX, intactContent, PART_PREFIX, partsOf } from '../../wire/blob-keys.ts';

/** Files outlast their last actor by half an hour, so that a program's next run sends nothing, unless space is short. */
const SWEEPS_FOR_FILES = { usual: 120, crowded: 8, full: 1 };
const CROWDED_SHARE = 0.75;

/** How many sweeps must have found a blob unused before the next one removes it. */
export function sweepsToKeep(key: string, store?: Store & { health?(): StoreHealth }): number {
  if (!key.startsWith(CODE_PREFIX) && !key.startsWith(PART_PREFIX)) return 1;
  const { reason, bytes = 0, limitBytes = Infinity } = store?.health?.() ?? {};
  if (reason === 'Full') return SWEEPS_FOR_FILES.full;
  return bytes > CROWDED_SHARE * limitBytes ? SWEEPS_FOR_FILES.crowded : SWEEPS_FOR_FILES.usual;
}

/** Knows which parts each stored version of code needs. Each version is read once. */
export class CodeParts {
  readonly #parts = new Map<string, string[]>();

  constructor(private readonly store: Pick<Store, 'get'>) {}

  /** Reads those of the blobs that have parts, for `of`. */
  async learn(keys: Iterable<string>): Promise<void> {
    for (const key of keys) {
      if (!key.startsWith(CODE_PREFIX) || this.#parts.has(key)) continue;
      const stored = await this.store.get('blobs', key).catch((error: unknown) => {
        // Damaged code cannot run, so its parts are not needed. The pool that loads it reports the damage.
        if (!(error instanceof ActorError && error.code === 'UNAVAILABLE')) throw error;
      });
      if (stored) this.#parts.set(key, intactContent(key, stored.value) ? partsOf(key, stored.value) : []);
    }
  }

  of(key: string): string[] {
    return this.#parts.get(key) ?? [];
  }

  forget(key: string): void {
    this.#parts.delete(key);
  }
}
