import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RING_HEADER_BYTES, RingReader, RingWriter } from '../../runtime/transport/host/ring.ts';

function makeRing(capacity: number) {
  const memory = { buffer: new ArrayBuffer(RING_HEADER_BYTES + capacity), offset: 0, capacity };
  return { writer: new RingWriter(memory), reader: new RingReader(memory), buffer: memory.buffer };
}

test('any sequence of frame sizes arrives in order, across wrap-around and when full', () => {
  const sizes = fc.array(fc.oneof(fc.nat(20), fc.nat(700)), { size: 'medium' });
  const turns = fc.array(fc.boolean(), { size: 'medium' });
  const check = fc.property(fc.constantFrom(16, 64, 256), sizes, turns, (capacity, sizes, turns) => {
    const { writer, reader } = makeRing(capacity);
    const frames = sizes.map((size, index) => Buffer.from(Array.from({ length: size }, (_, at) => at * 7 + index)));
    const received: Uint8Array[] = [];
    // Each side runs only when the doorbell would let it, so a lost wake-up ends the loop early.
    let [written, writerRuns, readerRuns] = [0, frames.length > 0, false];
    for (let turn = 0; writerRuns || readerRuns; turn++) {
      if (writerRuns && (!readerRuns || turns[turn % turns.length])) {
        writerRuns = writer.write(frames[written]!) && ++written < frames.length;
        if (writer.mustWakeReader()) readerRuns = true;
      } else {
        const frame = reader.read();
        if (frame) received.push(frame);
        if (reader.mustWakeWriter() && written < frames.length) writerRuns = true;
        if (!reader.readable) readerRuns = !reader.sleep();
      }
    }
    expect(received.map((frame) => Buffer.from(frame).toString('hex'))).toEqual(
      frames.map((frame) => frame.toString('hex')),
    );
    expect(writer.revoke()).toBe(frames.length);
  });
  fc.assert(check, { seed: 1, numRuns: 300 });
});

test('the byte counts may pass 32 bits', () => {
  const { writer, reader } = makeRing(2 ** 16);
  const frame = new Uint8Array(60_001);
  let intact = 0;
  const rounds = Math.ceil(2 ** 32 / frame.length) + 10;
  for (let round = 0; round < rounds; round++) {
    frame[60_000] = round;
    if (writer.write(frame) && reader.read()?.[60_000] === round % 256) intact++;
  }
  expect(intact).toBe(rounds);
});

test('a revoked ring hands over no more frames, and says how many it did', () => {
  const { writer, reader } = makeRing(64);
  for (const byte of [1, 2, 3]) writer.write(Uint8Array.of(byte));
  expect(reader.read()).toEqual(Buffer.of(1));
  expect(writer.revoke()).toBe(1);
  expect([reader.read(), reader.read(), reader.readable, writer.revoke()]).toEqual([undefined, undefined, false, 1]);
});

test.each([
  ['length', RING_HEADER_BYTES],
  ['write position', 0],
])('a corrupt %s gives an error', (_, offset) => {
  const { writer, reader, buffer } = makeRing(64);
  writer.write(Uint8Array.of(1));
  new DataView(buffer).setUint32(offset, 0x7fff_fff0, true);
  expect(() => reader.read()).toThrow(/corrupt/);
});
