// What happens to the calls that wait at their caller for a replica, on a clock that the test moves.
import { Actor, type ActorRef } from 'actorcluster';
import { startTest } from 'actorcluster/testing';
import { expect, onTestFinished, test } from 'vitest';

class Timer extends Actor {
  ring() {}
}

class Server extends Actor {
  /** Holds the lock for `ms` of the cluster's time. */
  async work(timer: ActorRef<Timer>, ms: number): Promise<string> {
    await timer.ring.with({ afterMs: ms })();
    return this.ctx.id;
  }

  async workIfSlow(timer: ActorRef<Timer>, slow: string): Promise<string> {
    return this.work(timer, this.ctx.id === slow ? 100 : 10);
  }
}

async function start(replicas: number) {
  const cluster = await startTest({ actors: { Timer, Server }, unavailableTimeoutMs: 20_000, logLevel: 'silent' });
  onTestFinished(() => cluster.close());
  return { cluster, timer: await cluster.createActor(Timer), set: await cluster.createReplicas(Server, { replicas }) };
}

const codeOf = (call: Promise<unknown>) =>
  call.then(
    () => 'answered',
    (error: { code: string }) => error.code,
  );

test('a replica that is ten times slower gets about a tenth as many calls', async () => {
  const { cluster, timer, set } = await start(2);

  const [slow] = await set.work.all(timer, 0);
  const calls = Promise.all(Array.from({ length: 330 }, () => set.workIfSlow(timer, slow!)));
  await cluster.advance(60_000);
  const slowCalls = (await calls).filter((id) => id === slow).length;
  expect(slowCalls).toBeGreaterThan(20);
  expect(slowCalls).toBeLessThan(45);
});

test('the backlog waits as long as a replica works, and fails once there has been none for too long', async () => {
  const { cluster, timer, set } = await start(1);
  const outcomes = Promise.all([1, 2, 3].map(() => codeOf(set.work(timer, 30_000))));
  await cluster.advance(40_000);
  const scaling = cluster.scaleReplicas(set, 0);
  await cluster.advance(60_000);
  await scaling;
  expect(await outcomes).toEqual(['answered', 'answered', 'UNAVAILABLE']);
});

test('a call that is cancelled in the backlog did not run, and takes no other with it', async () => {
  const { cluster, timer, set } = await start(1);
  const first = set.work(timer, 1000);
  const timedOut = set.work
    .with({ timeoutMs: 500, key: 'any' })(timer, 0)
    .catch((error: unknown) => error);
  const last = set.work(timer, 0);
  await cluster.advance(2000);
  expect(await timedOut).toMatchObject({ code: 'TIMEOUT', ran: 'no' });
  expect(await last).toBe(await first);
});

test('close() rejects the backlog, and the call in flight', async () => {
  const { cluster, timer, set } = await start(1);
  const outcomes = Promise.all([1, 2].map(() => set.work(timer, 1000).catch(({ code, ran }) => [code, ran])));
  await cluster.advance(10);
  await cluster.close();
  expect(await outcomes).toEqual([
    ['CLOSED', 'maybe'],
    ['CLOSED', 'no'],
  ]);
});
