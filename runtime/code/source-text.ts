import { isUtf8 } from 'node:buffer';
import type { Loader, PluginBuild } from 'esbuild';

/** The text of a source file, and whether esbuild, which knows only UTF-8, would have read the same. */
export interface SourceText {
  text: string;
  utf8: boolean;
}

const SAVE_AS_UTF8 = 'Save the file as UTF-8.';

/** Why a source file cannot be read, and on which line. */
export class EncodingError extends Error {
  constructor(
    message: string,
    readonly line = 1,
  ) {
    super(message);
  }
}

/** The encoding that a byte-order mark names. Without a mark, the zero bytes of ASCII text show UTF-16. */
function encodingOf(bytes: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32' {
  const start = bytes.subarray(0, 4).toString('hex');
  if (/^(fffe0000|0000feff|(?!00)..000000|000000(?!00)..)$/.test(start)) return 'utf-32';
  if (/^(fffe|((?!00)..00){2})/.test(start)) return 'utf-16le';
  return /^(feff|(00(?!00)..){2})/.test(start) ? 'utf-16be' : 'utf-8';
}

/** Decodes UTF-8 and UTF-16, and drops a byte-order mark. Throws an `EncodingError` for UTF-32 or damaged UTF-16. */
export function decodeSource(bytes: Buffer): SourceText {
  const encoding = encodingOf(bytes);
  if (encoding === 'utf-8') return { text: new TextDecoder().decode(bytes), utf8: true };
  if (encoding === 'utf-32') throw new EncodingError(`This file is in UTF-32. ${SAVE_AS_UTF8}`);
  try {
    return { text: new TextDecoder(encoding, { fatal: true }).decode(bytes), utf8: false };
  } catch {
    throw new EncodingError(`This file starts as UTF-16, but is cut off or damaged. ${SAVE_AS_UTF8}`);
  }
}

/**
 * Throws an `EncodingError` if bytes that are not UTF-8 would change the program. A file does not say which code page
 * it is in, and a wrong guess would garble its strings. Such bytes in a comment do no harm, and are accepted.
 */
export async function refuseCodePage(bytes: Buffer, loader: Loader, { esbuild }: PluginBuild): Promise<void> {
  if (isUtf8(bytes)) return;
  // Latin-1 maps each byte to one character and back.
  const lines = bytes
    .toString('latin1')
    .split('\n')
    .map((line) => Buffer.from(line, 'latin1'));
  const codeWith = async (standIn: string): Promise<string> => {
    const text = lines.map((line) => (isUtf8(line) ? String(line) : String(line).replaceAll('\uFFFD', standIn)));
    const source = text.join('\n').replace(/^\uFEFF/, '');
    return (await esbuild.transform(source, { loader, minifyWhitespace: true, legalComments: 'none' })).code;
  };
  // The bytes matter if the code depends on what stands in for them. A syntax error is left to the build.
  const [one, other] = await Promise.all([codeWith('à'), codeWith('é')]).catch(() => []);
  if (one === other) return;
  const message = `This file is not UTF-8, but probably in a code page such as Windows-1252, so its text would be garbled.`;
  throw new EncodingError(`${message} ${SAVE_AS_UTF8}`, lines.findIndex((line) => !isUtf8(line)) + 1);
}
