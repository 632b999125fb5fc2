// A secret is given as the path of a file or as that file's text. No message here shows the text.
import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { invalid } from '../../../actor/option-checks.ts';

/** PEM or a .creds file, a JWT, or an nkey. */
const SECRET_TEXT = /-----|\n|^eyJ[\w-]{20}|^[A-Z2-7]{40,}$/;
/** A long word in what should be a path may be a secret that was mistyped or encoded. */
const LONG_WORD = /[A-Za-z\d+=]{24}/;

/** How messages name each setting: as an option of `connect`, and as a flag. */
export const SETTING = {
  creds: 'creds (--creds)',
  nkey: 'nkey (--nkey)',
  ca: 'tls.caFile (--tls-ca)',
  cert: 'tls.certFile (--tls-cert)',
  key: 'tls.keyFile (--tls-key)',
  first: 'tls.handshakeFirst (--tls-first)',
};

/** The text of a secret. Throws `INVALID_OPTION`, naming `setting`, if its file cannot be read. */
export function readSecret(source: string, setting: string): string {
  if (SECRET_TEXT.test(source.trim())) return source;
  try {
    const bytes = readFileSync(source);
    // Windows PowerShell writes UTF-16 when output is redirected to a file.
    return new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes);
  } catch (error) {
    const { code = 'unknown' } = error as NodeJS.ErrnoException;
    const reason = { ENOENT: 'does not exist', EISDIR: 'is a folder' }[code] ?? `cannot be read (${code})`;
    throw invalid(`${setting} names a file that ${reason}${LONG_WORD.test(source) ? '' : `: ${source}`}.`);
  }
}

/**
 * A form of `source` that any process can read any number of times. A file stays a path, so that a renewed secret is
 * used by the next connection. A pipe, as from `<(command)`, can be read only once, and so becomes text.
 */
export function lastingSource(source: string, setting: string): string {
  const text = readSecret(source, setting);
  if (text === source) return source;
  // The line feed marks even an empty text as text.
  return statSync(source).isFile() && !/^\/dev\/(fd\/|stdin)/.test(source) ? resolve(source) : `${text}\n`;
}
