// What a test cluster adds to a `Cluster`.
import type { Cluster } from '../actor/cluster.ts';
import { ActorError } from '../actor/errors.ts';
import { isKeyedId } from '../actor/keyed-id.ts';
import { checkValue, invalid, rule } from '../actor/option-checks.ts';
import { idOf } from '../client/api/cluster-options.ts';
import { createCluster } from '../client/api/cluster.ts';
import { actorFailed } from '../client/routing/locate.ts';
import type { Teardown } from '../start/teardown.ts';
import { fits } from '../supervisor/placement/placement.ts';
import { within } from '../system/waiting.ts';
import { decodeFromBytes, unpackRecord, type StateRecord } from '../wire/records.ts';
import type { TestParts } from './test-parts.ts';
import type { TestCluster } from './types.ts';

/** How long `close` waits in real time for calls and hooks. A call may be waiting for a fake timer that nobody runs. */
const CLOSE_MS = 1000;

const duration = rule(
  'a number of milliseconds, 0 or more',
  (value) => typeof value === 'number' && value >= 0 && value <= Number.MAX_SAFE_INTEGER,
);

async function close({ clock, caller, drainMs }: TestParts, teardown: Teardown): Promise<void> {
  const closing = teardown.run();
  while (!(await within(caller.env, CLOSE_MS, closing))) await clock.advance(drainMs);
}

/** Waits until none of these actors is on its way to a pool. */
async function settle({ clock, lead, caller, drainMs }: TestParts, ids: string[]): Promise<void> {
  caller.checkOpen();
  await clock.advance(0);
  for (const id of ids) {
    const entry = lead.directory.entries.get(id);
    await entry?.changes.until(() => entry.settled, drainMs);
  }
}

async function move({ lead }: TestParts, cluster: Cluster, id: string): Promise<void> {
  const entry = lead.directory.entries.get(id);
  // A restart by itself would often choose the same pool again.
  const others = [...lead.membership.pools.values()].filter((pool) => pool.open && pool !== entry?.pool);
  const [emptiest] = others
    .filter((pool) => entry && fits(pool, entry.needs))
    .sort((a, b) => a.residents.size - b.residents.size);
  if (entry && !entry.set) lead.reconciler.homes.setBoundFor(entry, emptiest);
  await cluster.restartActor(id);
}

async function crash(parts: TestParts, cluster: Cluster, id: string): Promise<void> {
  // Calls that were made before are to be running or waiting in the pool when it crashes.
  await parts.clock.advance(0);
  const { activations } = parts.pools;
  const pool = activations.find((each) => each.id === id)?.pool;
  const victims = activations.filter((each) => each.pool === pool).map((each) => each.id);
  await cluster.killActor(id);
  await settle(parts, victims);
}

/** A keyed actor that sleeps is not woken, unless it has never run: only its constructor knows its first state. */
async function encodedState({ pools, store, caller }: TestParts, id: string): Promise<Uint8Array | undefined> {
  const ofActivation = (): Uint8Array | undefined => pools.activations.find((each) => each.id === id)?.captureState();
  const awake = ofActivation();
  if (awake || !isKeyedId(id)) return awake;
  const stored = await store.get('keyed', id);
  if (stored) return unpackRecord<StateRecord>(stored.value).state;
  await caller.dispatcher.lookUp(id, undefined, caller);
  return ofActivation();
}

async function stateOf(parts: TestParts, cluster: Cluster, id: string): Promise<unknown> {
  await settle(parts, [id]);
  const state = await encodedState(parts, id);
  if (state) return decodeFromBytes(state, parts.caller.values);
  const { status, replicas } = await cluster.describeActor(id);
  if (replicas) throw invalid(`"${id}" is a replica set. Give stateOf the id of one replica, from listActors.`);
  const failure = parts.lead.directory.entries.get(id)?.state.failure;
  if (failure) throw actorFailed(id, failure.message);
  throw new ActorError('UNAVAILABLE', `Actor "${id}" is ${status}, so it has no state to show.`, { actorId: id });
}

export function createTestCluster(parts: TestParts, teardown: Teardown): TestCluster {
  const { clock, caller, store, drainMs } = parts;
  const cluster = createCluster({ caller, store, code: undefined, drainMs }, () => close(parts, teardown));
  return {
    ...cluster,
    async advance(ms) {
      checkValue(ms, duration, 'The time given to advance');
      caller.checkOpen();
      await clock.advance(ms);
    },
    move: async (actor) => move(parts, cluster, idOf(actor, 'move')),
    crash: async (actor) => crash(parts, cluster, idOf(actor, 'crash')),
    stateOf: async (actor: unknown) => stateOf(parts, cluster, idOf(actor, 'stateOf')),
  };
}
