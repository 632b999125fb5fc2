import { tooLarge } from './refusal.ts';
import { Code, isSafeText, MAX_BYTES, Tag } from './tree.ts';

/** Small values are cut from buffers of this size, since a buffer of their own would cost more than encoding them. */
const SLAB_BYTES = 8 * 1024;
/** The rest of a larger buffer is not used for later values, each of which would keep all of it alive. */
const MAX_SHARED_BYTES = 64 * 1024;
/** Up to this length, a loop copies ASCII faster than a call into Node does. */
const MAX_LOOPED_TEXT = 48;
/** Text up to this length fits a 16-bit length in UTF-8, and so need not be measured first. */
const MAX_UNMEASURED_TEXT = 21_000;
/** Room is reserved by estimate, so a value within the limit may ask for a little more. */
const MAX_CAPACITY = MAX_BYTES + 3 * MAX_UNMEASURED_TEXT + 16;

/** Writes the MessagePack of one tree after another. Throws a `Refusal` once a tree is well past the limit. */
export class Writer {
  #bytes = Buffer.alloc(0);
  #view = new DataView(this.#bytes.buffer, 0, 0);
  /** Where the present tree begins. What lies before that belongs to earlier ones. */
  #start = 0;
  #at = 0;

  /** Ends the present tree, and returns its bytes. */
  take(): Buffer {
    const tree = this.#bytes.subarray(this.#start, this.#at);
    this.#start = this.#at;
    this.discard();
    return tree;
  }

  /** Forgets the present tree. */
  discard(): void {
    this.#at = this.#start;
    if (this.#bytes.length > MAX_SHARED_BYTES) this.#moveTo(Buffer.alloc(0));
  }

  /** Begins a list of a tag and `count` more items. */
  node(tag: number, count: number): void {
    const bytes = this.#bytes;
    const at = this.#at;
    if (count < 15 && at + 2 <= bytes.length) {
      bytes[at] = Code.ShortList | (count + 1);
      bytes[at + 1] = tag;
      this.#at = at + 2;
    } else {
      this.list(count + 1);
      this.#bytes[this.#at++] = tag;
    }
  }

  /**
   * Writes the value and returns true, if it is one of the scalars that most data consists of. The other methods give
   * the same bytes, but this one is quicker, since it calls nothing.
   */
  common(value: unknown): boolean {
    const bytes = this.#bytes;
    let at = this.#at;
    if (at + 32 > bytes.length) return false;
    if (typeof value === 'string') {
      const { length } = value;
      if (length >= 32) return false;
      bytes[at++] = Code.ShortText | length;
      let bits = 0;
      for (let index = 0; index < length; index++) bits |= bytes[at++] = value.charCodeAt(index);
      if (bits >= 0x80) return false;
    } else if (typeof value === 'number') {
      if ((value & 0x7f) === value && value > 0) bytes[at++] = value;
      else if (Number.isInteger(value)) return false;
      else {
        bytes[at] = Code.Float64;
        this.#view.setFloat64(at + 1, value);
        at += 9;
      }
    } else if (typeof value === 'boolean') bytes[at++] = value ? Code.True : Code.False;
    else return false;
    this.#at = at;
    return true;
  }

  list(count: number): void {
    this.#reserve(6);
    if (count < 16) this.#bytes[this.#at++] = Code.ShortList | count;
    else if (count < 0x1_0000) this.#uint16(Code.List16, count);
    else this.#uint32(Code.List32, count);
  }

  constant(value: boolean | null | undefined): void {
    this.#reserve(3);
    if (value === undefined) this.#uint16(Code.Extension, 0);
    else this.#bytes[this.#at++] = value === null ? Code.Null : value ? Code.True : Code.False;
  }

  number(value: number): void {
    this.#reserve(9);
    if (value >>> 0 !== value) this.#otherNumber(value);
    else if (value === 0 && 1 / value < 0) this.node(Tag.NegativeZero, 0);
    else if (value < 0x80) this.#bytes[this.#at++] = value;
    else if (value < 0x100) this.#uint8(Code.Uint8, value);
    else if (value < 0x1_0000) this.#uint16(Code.Uint16, value);
    else this.#uint32(Code.Uint32, value);
  }

  bigint(value: bigint): void {
    if (BigInt.asIntN(64, value) !== value) {
      this.node(Tag.BigInt, 1);
      return this.text(value.toString(16));
    }
    this.#reserve(9);
    this.#bytes[this.#at] = Code.Int64;
    this.#view.setBigInt64(this.#at + 1, value);
    this.#at += 9;
  }

  text(text: string): void {
    const { length } = text;
    if (length > MAX_LOOPED_TEXT) return this.#anyText(text);
    this.#reserve(length + 2);
    const bytes = this.#bytes;
    let at = this.#at;
    if (length < 32) bytes[at++] = Code.ShortText | length;
    else {
      bytes[at++] = Code.Text8;
      bytes[at++] = length;
    }
    for (let index = 0; index < length; index++) {
      const unit = text.charCodeAt(index);
      if (unit >= 0x80) return this.#anyText(text);
      bytes[at++] = unit;
    }
    this.#at = at;
  }

  /** Leaves room for a number that is not known yet, and returns its place for `fill`. */
  slot(): number {
    this.#reserve(9);
    this.#bytes[this.#at] = Code.Float64;
    this.#at += 9;
    return this.#at - 8 - this.#start;
  }

  fill(slot: number, value: number): void {
    this.#view.setFloat64(this.#start + slot, value);
  }

  #otherNumber(value: number): void {
    if ((value | 0) !== value) {
      this.#bytes[this.#at] = Code.Float64;
      this.#view.setFloat64(this.#at + 1, value);
      this.#at += 9;
    } else if (value >= -0x20) this.#bytes[this.#at++] = value;
    else if (value >= -0x80) this.#uint8(Code.Int8, value);
    else if (value >= -0x8000) this.#uint16(Code.Int16, value);
    else this.#uint32(Code.Int32, value);
  }

  #anyText(text: string): void {
    if (text.length > MAX_BYTES) throw tooLarge();
    if (!isSafeText(text)) {
      this.node(Tag.Utf16, 1);
      this.#sizedText(Code.Bytes32, text, 'utf16le');
    } else if (text.length > MAX_UNMEASURED_TEXT) this.#sizedText(Code.Text32, text, 'utf8');
    else {
      this.#reserve(3 + 3 * text.length);
      const written = this.#bytes.write(text, this.#at + 3);
      this.#uint16(Code.Text16, written);
      this.#at += written;
    }
  }

  #sizedText(code: number, text: string, encoding: 'utf8' | 'utf16le'): void {
    const size = Buffer.byteLength(text, encoding);
    if (this.#at - this.#start + size > MAX_BYTES) throw tooLarge();
    this.#reserve(5 + size);
    this.#uint32(code, size);
    this.#at += this.#bytes.write(text, this.#at, size, encoding);
  }

  #uint8(code: number, value: number): void {
    this.#bytes[this.#at++] = code;
    this.#bytes[this.#at++] = value;
  }

  #uint16(code: number, value: number): void {
    this.#bytes[this.#at] = code;
    this.#view.setUint16(this.#at + 1, value);
    this.#at += 3;
  }

  #uint32(code: number, value: number): void {
    this.#bytes[this.#at] = code;
    this.#view.setUint32(this.#at + 1, value);
    this.#at += 5;
  }

  #reserve(bytes: number): void {
    if (this.#at + bytes > this.#bytes.length) this.#grow(bytes);
  }

  #grow(bytes: number): void {
    const written = this.#at - this.#start;
    if (written + bytes > MAX_CAPACITY) throw tooLarge();
    this.#moveTo(Buffer.allocUnsafeSlow(Math.min(MAX_CAPACITY, Math.max(SLAB_BYTES, 2 * written + bytes))));
  }

  #moveTo(bytes: Buffer<ArrayBuffer>): void {
    this.#at = this.#bytes.copy(bytes, 0, this.#start, this.#at);
    this.#start = 0;
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }
}
