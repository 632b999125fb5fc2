// These count CPU time, which other tests on the machine hardly change.
import { expect, test } from 'vitest';
import { decodeValue, encodeValue, type DecodeContext } from '../../runtime/wire/payload.ts';
import { newList } from '../../runtime/wire/value/lists.ts';

const context: DecodeContext = { ref: () => undefined, errorClass: () => undefined };
const MILLION = 1_000_000;

function cpuSeconds(work: () => void): number {
  const before = process.cpuUsage();
  work();
  return process.cpuUsage(before).user / MILLION;
}

test('40 million fractions are refused quickly, with their path', () => {
  const numbers = newList<number>(40 * MILLION).fill(0.5);
  const refusal = { code: 'TOO_LARGE', message: expect.stringMatching(/^args\[0\]\[\d+\] .*256 MiB/) };
  const encode = () => encodeValue([numbers], 'args', 1);
  expect(cpuSeconds(() => expect(encode).toThrow(expect.objectContaining(refusal)))).toBeLessThan(2);
});

test('34 million small numbers take about as long as 33 million', () => {
  const [shorter, longer] = [33, 34].map((millions) => {
    const numbers = newList<number>(millions * MILLION).fill(7);
    return cpuSeconds(() => {
      const copy = decodeValue(encodeValue(numbers, 'result'), context) as number[];
      expect([copy.length, copy[0], copy.at(-1)]).toEqual([numbers.length, 7, 7]);
    });
  });
  expect(longer).toBeLessThan(2 * shorter!);
});
