import { expect } from 'vitest';
import { RESERVE_PART_BYTES, RESERVE_PARTS } from '../../runtime/store/priority.ts';
import { test } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';

const MIB = 2 ** 20;

/** Larger than one message of NATS, so that it is stored in parts, all of which must go. */
const greeter = (word: string) => `import { Actor } from 'actorcluster';
  export const ballast = '${'x'.repeat(2 * MIB)}';
  export class Greeter extends Actor { greet() { return '${word}'; } }`;

test('code that no actor uses is removed, and comes back when its client needs it again', async ({ rig }) => {
  const t = await rig.start();
  const reserve = RESERVE_PARTS * RESERVE_PART_BYTES;
  const storedMiB = async () => Math.round(((await t.nats.monitor('/jsz')).bytes - reserve) / MIB);
  const ship = (word: string) => rig.connect(t, { actors: rig.file(`${word}.mjs`, greeter(word)) });
  const [kept, destroyed, replaced] = [await ship('kept'), await ship('destroyed'), await ship('replaced')];
  await destroyed.createActor('Greeter', { id: 'a' });
  await replaced.createActor('Greeter', { id: 'b' });
  await kept.restartActor('b', { code: 'current' });
  expect(await storedMiB()).toBe(6);

  await destroyed.destroyActor('a');
  await until('only the code in use is stored', async () => (await storedMiB()) === 2, 120_000);

  await Promise.all([t.workers[0]!.terminate(), t.addWorker()]);
  expect(await (await kept.actorRef('b')).greet()).toBe('kept');
  expect(await (await destroyed.createActor('Greeter')).greet()).toBe('destroyed');
});
