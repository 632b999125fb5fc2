// Values between the release and this checkout, whose codec and whose way of sending large values differ.
import { expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { RELEASE } from './builds.ts';

const SOURCE = `
  import { Actor } from 'actorcluster';
  export class Relay extends Actor {
    echo(value) { return value; }
    pass(other, value) { return other.echo(value); }
  }`;

interface Relay {
  echo(value: unknown): unknown;
  pass(other: unknown, value: unknown): unknown;
}

test('records and large values pass between a worker of the release and a new one', async ({ rig }) => {
  const t = await rig.start({ workers: [{ cli: RELEASE.cli, actors: undefined }, {}] });
  const cluster = await rig.connect(t, { actors: rig.file('actors.mjs', SOURCE) });
  const [old, present] = await Promise.all(
    ['w1', 'w2'].map((worker) => cluster.createActor<Relay>('Relay', { placement: { worker } })),
  );
  const row = { id: 'é', when: new Date(5), tags: new Set([-0, 2n ** 70n]), bytes: Uint16Array.of(1) };
  const floats = Float32Array.from({ length: 2 ** 19 }, (_, index) => index);
  const pairs = [
    [old!, present!],
    [present!, old!],
  ] as const;
  for (const [from, to] of pairs) {
    expect(await from.pass(to, [row, row, { ...row }])).toEqual([row, row, row]);
    const [text, copy] = (await from.pass(to, ['x'.repeat(2 ** 20), floats])) as [string, Float32Array];
    expect([text.length, Buffer.from(copy.buffer).equals(Buffer.from(floats.buffer))]).toEqual([2 ** 20, true]);
  }
  await expect(old!.echo(new URL('https://example.com'))).rejects.toThrow(/comes from a newer release/);
  expect(t.logs()).not.toMatch(/Dropped a/);
});
