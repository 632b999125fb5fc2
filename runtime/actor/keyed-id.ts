// The id of a keyed actor: `keyed://Account/user-42`. No created actor may have an id of this form.
import { checkValue, invalid, text } from './option-checks.ts';

export const KEYED_PREFIX = 'keyed://';

/** The most UTF-8 bytes in a type's name and a key together. */
export const MAX_KEYED_BYTES = 230;

export function isKeyedId(id: string): boolean {
  return id.startsWith(KEYED_PREFIX);
}

/** Throws `INVALID_OPTION` if the type or the key cannot be a part of an id. */
export function keyedId(type: string, key: string): string {
  checkValue(key, text, 'The key of a keyed actor');
  if (type.includes('/')) throw invalid(`The type of a keyed actor cannot have "/" in its name, as "${type}" has.`);
  const bytes = Buffer.byteLength(type) + Buffer.byteLength(key);
  if (bytes <= MAX_KEYED_BYTES) return `${KEYED_PREFIX}${type}/${key}`;
  throw invalid(`The type ${type} and this key take ${bytes} bytes together, and the limit is ${MAX_KEYED_BYTES}.`);
}

/** Undefined unless `keyedId` could have made this id. */
export function parseKeyedId(id: string): { type: string; key: string } | undefined {
  if (!isKeyedId(id) || Buffer.byteLength(id) > KEYED_PREFIX.length + 1 + MAX_KEYED_BYTES) return undefined;
  const slash = id.indexOf('/', KEYED_PREFIX.length);
  if (slash <= KEYED_PREFIX.length || slash === id.length - 1) return undefined;
  return { type: id.slice(KEYED_PREFIX.length, slash), key: id.slice(slash + 1) };
}
