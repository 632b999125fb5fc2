// A worker's drain has a hard end, of which a tenth is the least that each step after the calls gets.
import { connect } from 'actorcluster';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startCluster, type WorkerOptions } from '../support/cluster.ts';
import { Hooked } from './actors/index.ts';
import { create, eventually, failure, journal, noted, numbers, probe, useJournal } from './fixture.ts';
import { TEST_OVER } from './journal.ts';
import { actors } from './transports.ts';

useJournal();

async function start(workers: WorkerOptions[]) {
  // A call is logged as slow once it has outlasted a tenth of a 20-second drain.
  const servers = await startCluster({ workers, env: { ACTORCLUSTER_DEBUG: '{"slowCallMs":2500}' } });
  const cluster = await connect({ ...servers.connectOptions, actors });
  onTestFinished(async () => {
    journal.note(TEST_OVER);
    await cluster.close().finally(servers.stop);
  });
  const loggedAsSlow = (label: string) => eventually(servers.logs).toContain(`Slow call ${label}`);
  return { cluster, loggedAsSlow, leaving: servers.workers[0]! };
}

const on = (worker: string) => ({ placement: { worker } });

describe('a worker that drains', () => {
  test('gives preDestroy and unconfirmed tells the time that the calls did not need', async () => {
    const { cluster, leaving, loggedAsSlow } = await start([{ drainSeconds: 20 }, { pools: 2 }]);
    const slow = await create(Hooked, { id: 'slow', ...on('w1') }, cluster);
    const sender = await probe(on('w1'), cluster);
    const receiver = await probe({ placement: { worker: 'w2', index: 0 } }, cluster);
    await sender.relay(receiver, 'ping');
    const holding = receiver.hold('busy');
    const blocking = probe({ placement: { near: receiver } }, cluster).then((near) => near.block('stuck'));
    await noted('stuck started');
    await sender.tellNumbers(receiver, 0, 3);
    journal.note('make preDestroy wait');
    journal.note('make preDestroy call itself');

    void leaving.terminate();
    await loggedAsSlow('slow.preDestroy');
    journal.note('preDestroy go');
    journal.note('stuck go');
    await Promise.all([blocking, leaving.exited]);
    // The receiver turns back what waits in its mailbox, which only a caller that is still there can send again.
    const moving = cluster.restartActor(receiver);
    await eventually(async () => (await cluster.describeActor(receiver)).status).toBe('moving');
    journal.note('busy go');
    await Promise.all([holding, moving]);

    expect(await slow.items()).toEqual(['preDestroy']);
    await eventually(() => receiver.items()).toEqual(['busy', ...numbers(3)]);
  });

  test('cuts a call at its own deadline, though a more patient move had begun, and saves the state', async () => {
    const { cluster, leaving } = await start([{ drainSeconds: 6 }, {}]);
    const actor = await probe(on('w1'), cluster);
    const call = failure(actor.pushThenHold('endless'));
    await noted('endless started');
    const moving = cluster.restartActor(actor);
    await eventually(async () => (await cluster.describeActor(actor)).status).toBe('moving');

    void leaving.terminate();
    expect((await call).code).toBe('MOVED');
    await moving;
    expect(await actor.items()).toEqual(['before endless']);
  });
});
