import { expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';

const SOURCE = `
  import { Actor } from 'actorcluster';
  export class Ends extends Actor {
    of(bytes) { return [bytes[0], bytes.at(-1), bytes.length]; }
    send(other, length) { return other.of(new Uint8Array(length).fill(1, 0, 1).fill(2, -1)); }
  }`;

const LIMIT = 256 * 2 ** 20;

test('between workers, a call just below the limit arrives directly, and one above it is refused', async ({ rig }) => {
  const t = await rig.start({ workers: 2, worker: { metrics: 'prometheus' } });
  const cluster = await rig.connect(t, { actors: rig.file('actors.mjs', SOURCE) });
  const [near, far] = await Promise.all(
    ['w1', 'w2'].map((worker) =>
      cluster.createActor<{ send(other: unknown, length: number): number[] }>('Ends', { placement: { worker } }),
    ),
  );
  expect(await near!.send(far, LIMIT - 100)).toEqual([1, 2, LIMIT - 100]);
  await expect(near!.send(far, LIMIT)).rejects.toMatchObject({ code: 'TOO_LARGE' });
  const receivedDirectly = /^actorcluster_transport_received_bytes_total\{.*"direct".*\} 268435356$/m;
  await expect.poll(() => t.workers[1]!.metrics(), { timeout: 30_000 }).toMatch(receivedDirectly);
});
