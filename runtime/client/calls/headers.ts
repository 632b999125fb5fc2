import { MAX_HEADER_BYTES } from '../../actor/limits.ts';
import { checkValue, invalid, recordOf, rule } from '../../actor/option-checks.ts';
import type { Headers } from '../../wire/messages.ts';

const headersRule = recordOf(rule('a string', (value) => typeof value === 'string' && value.isWellFormed()));

export function headerBytes(headers: Headers): number {
  let bytes = 0;
  for (const name in headers) bytes += Buffer.byteLength(name) + Buffer.byteLength(headers[name]!);
  return bytes;
}

/** A copy of the headers that can be sent, or undefined if there are none. `label` names the method. */
export function checkedHeaders(headers: Headers, label: string): Headers | undefined {
  const entries = Object.entries(headers as Partial<Headers>).filter(([, value]) => value !== undefined);
  if (entries.length === 0) return undefined;
  const copy = Object.fromEntries(entries) as Headers;
  checkValue(copy, headersRule, `${label} headers`);
  const odd = entries.find(([name]) => name === '__proto__' || !name.isWellFormed());
  if (odd) throw invalid(`${label} cannot have a header of the name "${odd[0].toWellFormed()}".`);
  const bytes = headerBytes(copy);
  if (bytes <= MAX_HEADER_BYTES) return copy;
  throw invalid(`The headers of ${label} take ${bytes} bytes, and the limit is ${MAX_HEADER_BYTES}.`);
}
