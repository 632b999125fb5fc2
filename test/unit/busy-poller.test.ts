import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { runnableThreads } from '../../runtime/system/run-queue.ts';
import { BusyPoller } from '../../runtime/transport/nats/link/busy-poller.ts';

/** A lookout on a clock that the test moves. Each of its turns reads that clock once. */
function startLookout(crowded: boolean) {
  const time = { now: 1 };
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => time.now);
  onTestFinished(() => clock.mockRestore());
  const spins = async () => {
    await nextTurn();
    clock.mockClear();
    for (let turn = 0; turn < 5; turn++) await nextTurn();
    return clock.mock.calls.length >= 5;
  };
  return { poller: new BusyPoller(() => crowded), time, spins };
}

test('it spins for a moment after each frame, and then lets the process sleep', async () => {
  const { poller, time, spins } = startLookout(false);
  for (let frame = 0; frame < 3; frame++) {
    poller.heard();
    expect(await spins()).toBe(true);
    time.now += 0.4;
    expect(await spins()).toBe(true);
  }
  time.now += 0.2;
  expect(await spins()).toBe(false);
});

test('it does not spin while other threads wait for a core', async () => {
  const { poller, spins } = startLookout(true);
  poller.heard();
  expect(await spins()).toBe(false);
});

test('it all but gives up on frames that come too far apart', async () => {
  const { poller, time, spins } = startLookout(false);
  let spun = 0;
  for (let frame = 0; frame < 200; frame++) {
    poller.heard();
    spun += Number(await spins());
    time.now += 1;
    await nextTurn();
  }
  expect(spun).toBeLessThan(15);
});

test('the threads that can run include this one', () => expect(runnableThreads()).toBeGreaterThanOrEqual(1));
