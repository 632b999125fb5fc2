import { parseKeyedId } from '../../actor/keyed-id.ts';

/** Tells the leader which code a type's keyed actors get, unless it has been told. */
export type UseType = (type: string) => Promise<unknown>;

/** Sees that the leader knows a type before this process first looks up one of its keyed actors. */
export class KeyedTypes {
  readonly #told = new Map<string, Promise<unknown>>();

  /** Runs `lookUp` once the leader knows the type of this id, if the id is a keyed actor's. */
  before<Found>(id: string, useType: UseType, lookUp: () => Promise<Found>): Promise<Found> {
    const type = parseKeyedId(id)?.type;
    if (type === undefined) return lookUp();
    const telling = this.#told.get(type) ?? useType(type);
    this.#told.set(type, telling);
    return telling.then(lookUp).catch((error: unknown) => {
      // Also after a failed lookup, since the cluster's store may have been replaced by one that lacks the type.
      if (this.#told.get(type) === telling) this.#told.delete(type);
      throw error;
    });
  }
}
