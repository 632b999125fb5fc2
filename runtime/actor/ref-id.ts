/** The key under which a ref gives its actor's id. Registered, since the package can be loaded twice. */
export const REF_ID = Symbol.for('actorcluster.ref');

/** The actor's id if `value` is a ref. */
export function refId(value: unknown): string | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  return (value as { [REF_ID]?: string })[REF_ID];
}
