import { parseKeyedId } from '../../actor/keyed-id.ts';

/** Tells the leader which code a type's keyed actors get, unless it has been told. */
export type UseType = (type: string) => Promise<unknown>;

/** Sees that the leader knows a type before this process first looks up one of its keyed actors. */
export class KeyedTypes {
  readonly #types = new Map<string, Promise<unknown> | 'known'>();

  /** Undefined where there is nothing to wait for. */
  prepare(id: string, useType: UseType): Promise<unknown> | undefined {
    const type = parseKeyedId(id)?.type;
    if (type === undefined) return undefined;
    const known = this.#types.get(type);
    if (known) return known === 'known' ? undefined : known;
    const using = useType(type).then(
      () => this.#types.set(type, 'known'),
      (error: unknown) => {
        this.#types.delete(type);
        throw error;
      },
    );
    this.#types.set(type, using);
    return using;
  }
}
