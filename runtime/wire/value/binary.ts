import { inspect } from 'node:util';
import { VIEW_CLASSES } from './classes.ts';
import { extraProperty, Refusal } from './refusal.ts';
import { expectShape, Tag } from './tree.ts';
import type { Writer } from './writer.ts';

/** An ArrayBuffer or a view that was met in a value. */
interface Use {
  kind: string;
  /** Where the number of its buffer, and its offset in that, are still to be written. */
  indexSlot: number;
  offsetSlot: number;
  order: number;
  start: number;
  end: number;
  /** The size of an element, of which the offset must stay a multiple. */
  alignment: number;
  /** How far off another view may be and still share its buffer. */
  reach: number;
}

/** A stretch of one ArrayBuffer that arrives as an ArrayBuffer of its own. */
interface Span {
  order: number;
  start: number;
  end: number;
  uses: Use[];
  solid: boolean;
}

/** Views further apart than this travel apart, so that two slices of a huge buffer stay small. */
const MAX_GAP = 4096;

/** Above this many elements, listing a view's keys costs more than `inspect`. */
const MAX_LISTED = 128;
const KEYS_ONLY = { maxArrayLength: 0, depth: 0, customInspect: false, colors: false, showHidden: false };

/**
 * Gathers the binary data of one value. A view carries its own bytes and not the buffer around them, but views on
 * one buffer go on sharing it, so where a view lands is known only at the end.
 */
export class BinaryParts {
  readonly #uses = new Map<ArrayBufferLike, Use[]>();
  #count = 0;

  constructor(private readonly out: Writer) {}

  /** Writes the node for an ArrayBuffer or a view. `layOut` completes it. */
  add(kind: string, value: ArrayBuffer | ArrayBufferView): void {
    refuseExtras(kind, value);
    const isView = ArrayBuffer.isView(value);
    if (!isView && Reflect.get(value, 'resizable')) {
      throw new Refusal('is a resizable ArrayBuffer, which cannot be serialized. Copy it with slice().');
    }
    const buffer = isView ? value.buffer : value;
    // Throws if the buffer has been transferred away, in which case it would pass for an empty one.
    if (value.byteLength === 0) new Uint8Array(buffer, 0, 0);
    const start = isView ? value.byteOffset : 0;
    const { out } = this;
    out.node(Tag.Binary, 4);
    out.text(kind);
    const indexSlot = out.slot();
    const offsetSlot = out.slot();
    out.number(value.byteLength);
    const alignment = VIEW_CLASSES.get(kind)?.BYTES_PER_ELEMENT ?? 1;
    // Node cuts unrelated Buffers from one pool, so being neighbours means nothing for them.
    const reach = kind === 'Buffer' ? -1 : MAX_GAP;
    const end = start + value.byteLength;
    const use = { kind, indexSlot, offsetSlot, order: this.#count++, start, end, alignment, reach };
    const uses = this.#uses.get(buffer);
    if (uses) uses.push(use);
    else this.#uses.set(buffer, [use]);
  }

  /** Completes the nodes, and returns the buffers that they number. These are still the sender's memory. */
  layOut(): Uint8Array[] {
    const spans = [...this.#uses].flatMap(([buffer, uses]) => spansOf(uses).map((span) => ({ buffer, span })));
    // Numbering by first use makes the result independent of where Node's pool happened to put each Buffer.
    spans.sort((a, b) => a.span.order - b.span.order);
    return spans.map(({ buffer, span }, index) => {
      for (const { indexSlot, offsetSlot, start } of span.uses) {
        this.out.fill(indexSlot, index);
        this.out.fill(offsetSlot, start - span.start);
      }
      return bytesOf(buffer, span);
    });
  }
}

function spansOf(uses: Use[]): Span[] {
  const whole = uses.find(({ kind }) => kind === 'ArrayBuffer');
  if (whole) return [{ order: whole.order, start: 0, end: whole.end, uses, solid: true }];
  const spans: Span[] = [];
  for (const use of uses.toSorted((a, b) => a.start - b.start)) {
    const span = spans.at(-1);
    if (!span || use.start - span.end > use.reach) {
      spans.push({ order: use.order, start: use.start, end: use.end, uses: [use], solid: true });
      continue;
    }
    const start = span.start - (span.start % use.alignment);
    span.solid &&= use.start <= span.end && start === span.start;
    span.order = Math.min(span.order, use.order);
    span.start = start;
    span.end = Math.max(span.end, use.end);
    span.uses.push(use);
  }
  return spans;
}

function bytesOf(buffer: ArrayBufferLike, span: Span): Uint8Array {
  if (span.solid) return new Uint8Array(buffer, span.start, span.end - span.start);
  // What lies between the views is not part of the value, and goes as zeros.
  const bytes = new Uint8Array(span.end - span.start);
  for (const { start, end } of span.uses) bytes.set(new Uint8Array(buffer, start, end - start), start - span.start);
  return bytes;
}

function refuseExtras(kind: string, value: object): void {
  const length = kind === 'ArrayBuffer' || kind === 'DataView' ? 0 : (value as Uint8Array).length;
  // Nothing else in Node lists the named keys of a typed array without making a string of every index.
  const key =
    length <= MAX_LISTED ? Object.keys(value)[length] : /more items,\s+(.+?): /.exec(inspect(value, KEYS_ONLY))?.[1];
  if (key !== undefined) throw extraProperty(kind, key);
}

/** The ArrayBuffer or view that a node describes. */
export function viewOf(kind: string, buffer: ArrayBuffer, byteOffset: number, byteLength: number): object {
  if (kind === 'ArrayBuffer') return buffer;
  if (kind === 'Buffer') return Buffer.from(buffer, byteOffset, byteLength);
  const View = VIEW_CLASSES.get(kind);
  expectShape(View !== undefined, `class of binary data (${kind})`);
  return new View(buffer, byteOffset, byteLength / (View.BYTES_PER_ELEMENT ?? 1));
}
