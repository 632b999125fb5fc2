import { Code, corrupt, expectShape, Tag } from './tree.ts';

/** Up to this length, `String.fromCharCode` makes ASCII text faster than a call into Node does. */
const MAX_LOOPED_TEXT = 24;
/** For each such length, a list to gather the characters in. */
const UNITS = Array.from({ length: MAX_LOOPED_TEXT + 1 }, (_, length) => Array.from({ length }, () => 0));
/** V8 copies a piece of a string up to this length. A longer piece would keep the whole string alive. */
const MAX_CUT_TEXT = 12;
const WINDOW_BYTES = 512;

/** Eight bytes pass through here, since a DataView for each tree would cost more. */
const WIDE_BYTES = new Uint8Array(8);
const WIDE = new DataView(WIDE_BYTES.buffer);

/** Reads the MessagePack of one tree. Each method throws if the next item is of another kind, or is cut. */
export class Reader {
  readonly bytes: Buffer;
  at = 0;
  /** Some of the bytes as one string. Cutting short text from it is the quickest way to make that text. */
  #window = '';
  #windowStart = 0;

  constructor(bytes: Uint8Array) {
    this.bytes = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  get atList(): boolean {
    const code = this.bytes[this.at]!;
    return (code & 0xf0) === Code.ShortList || code === Code.List16 || code === Code.List32;
  }

  /** The number of items in a list, which follow. */
  list(): number {
    const code = this.bytes[this.at++]!;
    if ((code & 0xf0) === Code.ShortList) return code & 0x0f;
    expectShape(code === Code.List16 || code === Code.List32, 'list');
    const count = this.#unsigned(code === Code.List16 ? 2 : 4);
    expectShape(count <= this.bytes.length - this.at, 'length of a list');
    return count;
  }

  /** Any item but a list. */
  scalar(): unknown {
    const code = this.bytes[this.at++]!;
    if (code < 0x80) return code;
    if ((code & 0xe0) === Code.ShortText) return this.#utf8(code & 0x1f);
    switch (code) {
      case Code.False:
        return false;
      case Code.True:
        return true;
      case Code.Null:
        return null;
      case Code.Float64:
        return this.#wide().getFloat64(0);
      default:
        return this.#rareScalar(code);
    }
  }

  /** The next item, which the caller has seen to be a `ShortText` of this length. */
  shortText(length: number): string {
    const { bytes } = this;
    const start = ++this.at;
    if (length > MAX_CUT_TEXT || start + length > bytes.length) return this.#utf8(length);
    for (let index = 0; index < length; index++) if (bytes[start + index]! >= 0x80) return this.#utf8(length);
    this.at = start + length;
    if (length === 1) return String.fromCharCode(bytes[start]!);
    if (start + length > this.#windowStart + this.#window.length) {
      this.#window = bytes.toString('latin1', start, start + WINDOW_BYTES);
      this.#windowStart = start;
    }
    return this.#window.substring(start - this.#windowStart, start - this.#windowStart + length);
  }

  /** The next item, which the caller has seen to be a `Float64`. */
  float(): number {
    this.at++;
    return this.#wide().getFloat64(0);
  }

  number(): number {
    const value = this.scalar();
    expectShape(typeof value === 'number', 'number');
    return value;
  }

  /** A string, in either of its forms. */
  text(): string {
    if (this.atList) {
      expectShape(this.list() === 2 && this.number() === Tag.Utf16, 'text');
      return this.utf16();
    }
    const value = this.scalar();
    expectShape(typeof value === 'string', 'text');
    return value;
  }

  utf16(): string {
    const code = this.bytes[this.at++]!;
    expectShape(code >= Code.Bytes8 && code <= Code.Bytes32, 'text');
    const start = this.#skip(this.#unsigned(1 << (code - Code.Bytes8)));
    return this.bytes.toString('utf16le', start, this.at);
  }

  /** The widths of a kind have codes that follow each other: one byte, two, four. */
  #rareScalar(code: number): unknown {
    if (code >= Code.ShortNegative) return code - 0x100;
    if (code >= Code.Uint8 && code <= Code.Uint32) return this.#unsigned(1 << (code - Code.Uint8));
    if (code >= Code.Text8 && code <= Code.Text32) return this.#utf8(this.#unsigned(1 << (code - Code.Text8)));
    if (code >= Code.Int8 && code <= Code.Int32) {
      const width = 1 << (code - Code.Int8);
      return (this.#unsigned(width) << (32 - 8 * width)) >> (32 - 8 * width);
    }
    if (code === Code.Int64) return this.#wide().getBigInt64(0);
    if (code === Code.Extension && this.#unsigned(2) === 0) return undefined;
    throw corrupt('node');
  }

  /** Moves past `length` bytes, and returns where they begin. */
  #skip(length: number): number {
    const start = this.at;
    if ((this.at += length) > this.bytes.length) throw corrupt('length');
    return start;
  }

  #unsigned(width: number): number {
    let value = 0;
    for (let at = this.#skip(width); at < this.at; at++) value = (value << 8) | this.bytes[at]!;
    return value >>> 0;
  }

  #wide(): DataView {
    const { bytes } = this;
    const start = this.#skip(8);
    const wide = WIDE_BYTES;
    wide[0] = bytes[start]!;
    wide[1] = bytes[start + 1]!;
    wide[2] = bytes[start + 2]!;
    wide[3] = bytes[start + 3]!;
    wide[4] = bytes[start + 4]!;
    wide[5] = bytes[start + 5]!;
    wide[6] = bytes[start + 6]!;
    wide[7] = bytes[start + 7]!;
    return WIDE;
  }

  #utf8(length: number): string {
    const { bytes } = this;
    const start = this.#skip(length);
    if (length <= MAX_LOOPED_TEXT) {
      const units = UNITS[length]!;
      let bits = 0;
      for (let index = 0; index < length; index++) bits |= units[index] = bytes[start + index]!;
      if (bits < 0x80) return String.fromCharCode.apply(undefined, units);
    }
    return bytes.toString(undefined, start, start + length);
  }
}
