import type { Environment } from '../../system/environment.ts';
import type { StateDamaged } from './state-errors.ts';

const KEEP_MS = 60_000;

/**
 * The damage that has ended activations, by the uid of their actor. Only a failed start can mark an actor as failed,
 * and a lost actor is started again in the same pool, so that start reports the damage.
 */
export class DamageReports {
  readonly #byUid = new Map<string, StateDamaged>();

  constructor(private readonly env: Environment) {}

  add(uid: string, damage: StateDamaged): void {
    this.#byUid.set(uid, damage);
    this.env.after(KEEP_MS, () => this.#byUid.get(uid) === damage && this.#byUid.delete(uid)).unref();
  }

  /** Throws the damage once. A later start tries the store again, which may have been repaired. */
  check(uid: string): void {
    const damage = this.#byUid.get(uid);
    this.#byUid.delete(uid);
    if (damage) throw damage;
  }
}
