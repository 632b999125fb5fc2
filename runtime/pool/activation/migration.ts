// Brings a stored state to the `stateVersion` of the code that opens it.
import { messageOf } from '../../actor/errors.ts';
import type { Environment } from '../../system/environment.ts';
import type { LedgerFields } from '../../wire/ledger.ts';
import type { DecodeContext } from '../../wire/payload.ts';
import { decodeFromBytes, type StateRecord } from '../../wire/records.ts';
import type { ActorType } from '../code/actor-type.ts';
import { StateDamaged, stateUnreadable } from '../durability/state-errors.ts';

/** Longer than a deployment takes, with its way back. */
const KEEP_UNMIGRATED_MS = 3_600_000;

type Versioned = NonNullable<LedgerFields['unmigrated']>;

/** A state as it was before its migration. While no call has changed the new state, older code can go back to it. */
export class Unmigrated {
  #old: Versioned | undefined;
  /** Unknown until the activation has started. */
  #migrated: Uint8Array | undefined;

  constructor(env: Environment, old: Versioned, migrated?: Uint8Array) {
    this.#old = old;
    this.#migrated = migrated;
    const self = new WeakRef(this);
    env.after(KEEP_UNMIGRATED_MS, () => self.deref()?.drop()).unref();
  }

  /** `postCreate` counts as a part of the migration. */
  started(capture: () => Uint8Array): void {
    try {
      this.#migrated = capture();
    } catch {
      this.drop();
    }
  }

  /** What a record of this state holds of it. */
  beside(state: Uint8Array): Versioned | undefined {
    if (this.#migrated && Buffer.compare(state, this.#migrated) !== 0) this.drop();
    return this.#old;
  }

  drop(): void {
    this.#old = this.#migrated = undefined;
  }
}

interface Opener {
  readonly id: string;
  readonly type: ActorType;
  readonly values: DecodeContext;
  readonly pool: { readonly env: Environment };
  unmigrated: Unmigrated | undefined;
}

/** The version and the bytes that this code starts from. */
function readable({ id, type }: Opener, { version = 0, state, unmigrated }: StateRecord): Versioned {
  if (version <= type.stateVersion) return [version, state];
  if (unmigrated && unmigrated[0] <= type.stateVersion) return unmigrated;
  throw new StateDamaged(
    `The stored state of actor "${id}" has stateVersion ${version}, and this code of ${type.name} has ${type.stateVersion}. ` +
      'The state was left untouched: deploy the newer code again.',
  );
}

async function migrate({ id, type }: Opener, state: unknown, from: number): Promise<unknown> {
  try {
    const migrated: unknown = await type.migrate?.(state, from);
    return migrated === undefined ? state : migrated;
  } catch (error) {
    const versions = `from version ${from} to ${type.stateVersion}`;
    throw new StateDamaged(
      `${type.name}.migrate failed for actor "${id}", ${versions}: ${messageOf(error).replace(/\.?$/, '.')} Its stored state was left untouched.`,
    );
  }
}

/** Gives the state to `next`: at once, unless it must be migrated. */
export function openState(opener: Opener, stored: StateRecord, next: (state: unknown) => unknown): unknown {
  const { id, type, values, pool } = opener;
  const [from, bytes] = readable(opener, stored);
  let state: unknown;
  try {
    // A decoded value may be a view of its bytes, and `migrate` may change it.
    state = decodeFromBytes(from === type.stateVersion ? bytes : Uint8Array.from(bytes), values);
  } catch (error) {
    throw stateUnreadable(id, error);
  }
  if (from === type.stateVersion || state === undefined) {
    if (stored.unmigrated && bytes === stored.state)
      opener.unmigrated = new Unmigrated(pool.env, stored.unmigrated, bytes);
    return next(state);
  }
  opener.unmigrated = new Unmigrated(pool.env, [from, bytes]);
  return migrate(opener, state, from).then(next);
}
