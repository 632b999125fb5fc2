import { expect, test } from 'vitest';
import * as t from '../../runtime/system/timing.ts';

/** From a dead connection to a new one, if the first attempt succeeds. */
const reconnection = t.CONNECTION_DEAD_MS + t.BUS_TICK_MS;
/** From a leader's last renewal to its successor's first. */
const takeover = t.LEASE_STALE_MS + 2 * t.LEASE_POLL_MS;
/** From a leader's death to the restart of the actors of a worker that died with it. */
const slowestRecovery = takeover + t.OUTAGE_GRACE_MS + t.NEW_LEADER_GRACE_MS + t.WORKER_LOST_MS;

/** The values of release 0.1.0, whose processes run beside these during an upgrade. */
const RELEASED = { leaseSure: 2000, leaseStale: 3500, leaseRenew: 1000, heartbeat: 1000, workerLost: 5000 };

test.each([
  ['a leader stops acting well before a standby can take its lease', 1.5 * t.LEASE_SURE_MS, t.LEASE_STALE_MS],
  ['it does so also before a released standby can', 1.5 * t.LEASE_SURE_MS, RELEASED.leaseStale],
  ['a released leader does so before this standby can', 1.5 * RELEASED.leaseSure, t.LEASE_STALE_MS],
  ['a healthy leader renews while it is still sure of its lease', t.LEASE_RENEW_MS, t.LEASE_SURE_MS],
  ['a leader keeps its lease through one reconnection', reconnection, t.LEASE_STALE_MS],
  ['a released leader keeps its lease through a slow renewal', 2 * RELEASED.leaseRenew, t.LEASE_STALE_MS],
  ['a quiet connection can answer a ping before it counts as dead', 2 * t.CONNECTION_PING_MS, t.CONNECTION_DEAD_MS],
  ['a worker that reconnects is not lost', reconnection + 2 * t.HEARTBEAT_MS, t.WORKER_LOST_MS],
  ['it is not lost to a released leader either', reconnection + 2 * t.HEARTBEAT_MS, RELEASED.workerLost],
  ['a released worker that reconnects is not lost', reconnection + 2 * RELEASED.heartbeat, t.WORKER_LOST_MS],
  ['one missed heartbeat does not cost a worker its name', 2 * t.HEARTBEAT_MS, t.NAME_KEPT_MS],
  ['a restarted worker gets its name back before it would be lost', t.NAME_KEPT_MS, t.WORKER_LOST_MS],
  ['a new leader hears its workers before it places actors', t.HEARTBEAT_MS, t.FIRST_HEARTBEATS_MS],
  ['a new leader is no quicker to lose a worker than the old one', t.WORKER_LOST_MS, t.NEW_LEADER_GRACE_MS],
  ['a wait for the roll call outlasts it', t.NEW_LEADER_GRACE_MS, t.ROLL_CALL_WAIT_MS],
  ['after an outage, workers have time to reconnect and find a leader', reconnection + takeover, t.OUTAGE_GRACE_MS],
  ['a process that starts outwaits a takeover', takeover, t.SUPERVISOR_WAIT_MS],
  ['a leaving worker outwaits a takeover before it parks its actors', takeover, t.PARKING_WAIT_MS],
  ['a peer that reconnects is not reported as absent', reconnection, t.PEER_ABSENT_MS],
  [
    'a blocked pool is known as such before its calls fail',
    t.POOL_BLOCKED_MS + 2 * t.HEARTBEAT_MS,
    t.POOL_UNREACHABLE_MS,
  ],
  ['the wait for the news of a crash covers a missed heartbeat', 2 * t.HEARTBEAT_MS, t.EXIT_NEWS_MS],
  ['every heartbeat probes a suspected pool', t.CUT_OFF_PROBE_MS, t.HEARTBEAT_MS],
  ['a pool that reconnects is not taken to be cut off', 2 * reconnection, t.CUT_OFF_MISSES * t.CUT_OFF_PROBE_MS],
  ['one missed heartbeat does not reset the count of misses', 2 * t.HEARTBEAT_MS, t.CUT_OFF_ANSWER_GAP_MS],
  ['a call outwaits a whole drain and a recovery', t.DEFAULT_DRAIN_MS + slowestRecovery, t.DEFAULT_UNAVAILABLE_MS],
  ['a result outlives every retry of its call', t.DEFAULT_UNAVAILABLE_MS + t.CLOCK_SKEW_MS, t.RESULTS_KEPT_MS],
  ['a link outlives the calls that wait on it', t.DEFAULT_UNAVAILABLE_MS, t.PEER_GONE_MS],
])('%s', (_, shorter, longer) => {
  expect(shorter).toBeLessThan(longer);
});

test('the times that are counted in ticks or polls are whole numbers of them', () => {
  const inTicks = [t.CONNECTION_PING_MS, t.CONNECTION_DEAD_MS, t.OUTAGE_GRACE_MS, t.PEER_ABSENT_MS, t.PEER_GONE_MS];
  expect(inTicks.filter((ms) => ms % t.BUS_TICK_MS !== 0)).toEqual([]);
  expect(t.LEASE_STALE_MS % t.LEASE_POLL_MS).toBe(0);
});
