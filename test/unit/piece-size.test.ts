import { expect, test } from 'vitest';
import { Simulation } from '../support/nats-simulation.ts';

const KiB = 1024;

test('pieces are small until a link has shown that it is fast, and again after a pause', () => {
  const nats = new Simulation();
  const [sender, receiver] = [nats.add('a.a'), nats.add('b.b')];
  const deliver = nats.deliver.bind(nats);
  let largest = 0;
  nats.deliver = (sent) => ((largest = Math.max(largest, sent.data.length)), deliver(sent));
  const largestKiBOf = (bytes: number) => {
    largest = 0;
    sender.transport.link(receiver.address).send(new Uint8Array(bytes));
    nats.settle();
    return Math.floor(largest / KiB);
  };
  expect([512 * KiB, 8192 * KiB].map(largestKiBOf)).toEqual([64, 256]);
  nats.pass(1000);
  expect(largestKiBOf(512 * KiB)).toBe(64);
  expect(receiver.seen.frames.map(({ length }) => length / KiB)).toEqual([512, 8192, 512]);
});
