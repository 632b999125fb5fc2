import { ActorError, startLocal, type Cluster } from 'actorcluster';
import { startTest } from 'actorcluster/testing';
import * as actors from './actors';

async function expectToWork(cluster: Cluster): Promise<void> {
  try {
    const counter = await cluster.createActor(actors.Counter);
    expect(await counter.add(2)).toStrictEqual({ counts: [0, 2] });
    await expect(counter.add(-1)).rejects.toBeInstanceOf(actors.Refused);
    await expect(cluster.actorRef('nobody')).rejects.toBeInstanceOf(ActorError);
  } finally {
    await cluster.close();
  }
}

test(
  'a local cluster',
  async () => expectToWork(await startLocal({ actors: `${__dirname}/actors.ts`, pools: 1 })),
  60_000,
);

test('the test kit', async () => expectToWork(await startTest({ actors })), 60_000);

test('the test kit, with fake timers', async () => {
  jest.useFakeTimers();
  await expectToWork(await startTest({ actors }));
}, 60_000);
