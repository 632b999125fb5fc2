// Faults that the simulator has found, each as the shortest story that shows it. All times here are simulated.
import { expect, test } from 'vitest';
import { Actor } from '../../runtime/actor/actor.ts';
import type { ActorRef } from '../../runtime/actor/ref.ts';
import { createLog } from '../../runtime/observe/logs/log.ts';
import { memoryStore } from '../../runtime/store/memory-store.ts';
import { Lease } from '../../runtime/supervisor/election/lease.ts';
import { WaitingList } from '../../runtime/supervisor/placement/waiting-list.ts';
import { ValueRegistry } from '../../runtime/supervisor/values/value-registry.ts';
import { sleep } from '../../runtime/system/waiting.ts';
import { connectClient } from './kernel/client.ts';
import type { Node } from './kernel/node.ts';
import { SimulatedSupervisor } from './kernel/supervisor.ts';
import { SimulatedWorker } from './kernel/worker.ts';
import { currentProcess, World } from './kernel/world.ts';

class Counter extends Actor {
  state = { count: 0 };

  constructor(private readonly startsWith?: ActorRef<Counter>) {
    super();
  }

  override async postCreate() {
    if (this.startsWith) await this.addLater(this.startsWith, 2000);
  }

  add() {
    return ++this.state.count;
  }

  announce(event: string) {
    this.ctx.publish(event);
  }

  async addAfter(ms: number) {
    await sleep(currentProcess().env, ms);
    return this.add();
  }

  async addLater(other: ActorRef<Counter>, ms: number): Promise<number> {
    await sleep(currentProcess().env, ms);
    return other.add();
  }
}

class Tally extends Counter {
  static override durable = false;
}

function inWorld(story: (world: World) => Promise<void>): Promise<void> {
  const errors: unknown[] = [];
  const world = new World({ seed: 1, onError: (_process, error) => errors.push(error) });
  return world.run(() => story(world)).then(() => expect(errors).toEqual([]));
}

/** One supervisor, one worker with two pools, and a counter in the first of those. */
async function startCluster(world: World) {
  const startSupervisor = () => new SimulatedSupervisor(world.spawn('supervisor'));
  const startWorker = () => new SimulatedWorker(world, { name: 'w', pools: 2, actors: { Counter, Tally } });
  const [supervisor, worker, client] = [startSupervisor(), startWorker(), world.spawn('client')];
  await worker.ready;
  const cluster = await connectClient(client);
  const use = client.process.run.bind(client.process);
  const create = (index: number, ...args: unknown[]) =>
    use(() => cluster.createActor<Counter>('Counter', { args, placement: { index } }));
  return { client, cluster, supervisor, worker, startSupervisor, startWorker, use, create, counter: await create(0) };
}

function addWorker(world: World) {
  return new SimulatedWorker(world, { name: 'other', pools: 1, actors: { Counter } }).ready;
}

/** Holds each of the process's later writes up for half a second. */
function delayPuts({ store, process }: Node): void {
  const put = store.put.bind(store);
  store.put = async (...args) => (await sleep(process.env, 500), put(...args));
}

test('the last worker keeps an actor that a postCreate is about to call', () =>
  inWorld(async (world) => {
    const { worker, create, counter } = await startCluster(world);
    const creation = create(1, counter);
    await world.sleep(100);
    expect(await world.scheduler.within(10_000, Promise.all([worker.drain(), creation]))).toBe(true);
  }));

test('a new leader keeps an actor on the last worker until a blocked pool has said what it runs', () =>
  inWorld(async (world) => {
    const { supervisor, worker, startSupervisor, use, create, counter } = await startCluster(world);
    const caller = await create(1);
    const call = use(() => caller.addLater(counter, 1000));
    await world.sleep(100);
    const resume = worker.pools.get('w:1')!.process.pause();
    await supervisor.stop();
    startSupervisor();
    const drain = worker.drain();
    await world.sleep(4000);
    resume();
    expect(await world.scheduler.within(10_000, Promise.all([drain, call]))).toBe(true);
  }));

test('a namesake that reaches a new leader first does not take the name of the worker with the actors', () =>
  inWorld(async (world) => {
    const { supervisor, worker, startSupervisor, startWorker, use, counter } = await startCluster(world);
    await use(counter.add);
    await supervisor.stop();
    const resume = worker.node.process.pause();
    startSupervisor();
    await startWorker().ready;
    resume();
    await world.sleep(20_000);
    expect(await use(counter.add)).toBe(2);
  }));

test('a replaced leader does not finish a move that its successor knows nothing of', () =>
  inWorld(async (world) => {
    const { cluster, supervisor, worker, startSupervisor, use, counter } = await startCluster(world);
    await use(counter.add);
    const resumePool = worker.pools.get('w:0')!.process.pause();
    const move = use(() => cluster.restartActor(counter));
    await world.sleep(100);
    const [resumeLeader, resumeAgent] = [supervisor.node.process.pause(), worker.node.process.pause()];
    resumePool();
    const successor = startSupervisor();
    while (!successor.leadership) await world.sleep(100);
    // Its next renewal is held up, so that it does not learn at once that it has been replaced.
    const { store } = supervisor.node;
    const put = store.put.bind(store);
    store.put = async (...args) => (args[0] === 'meta' && (await sleep(currentProcess().env, 500)), put(...args));
    resumeLeader();
    await world.sleep(1000);
    resumeAgent();
    await move;
    expect(await use(counter.add)).toBe(2);
  }));

test('a leader that was slow to read the store still gives the workers their time to report', () =>
  inWorld(async (world) => {
    const { cluster, supervisor, worker, startSupervisor, use } = await startCluster(world);
    const shared = await use(() => cluster.share('kept'));
    await supervisor.stop();
    const resume = worker.node.process.pause();
    const { store } = startSupervisor().node;
    const entries = store.entries.bind(store);
    store.entries = async (table) => (
      table === 'actors' && (await sleep(currentProcess().env, 11_000)),
      entries(table)
    );
    const reading = use(() => shared.get()).catch((error) => error.code);
    await world.sleep(14_000);
    resume();
    expect(await reading).toBe('kept');
  }));

test('a caller sends nothing to a replica whose pool has left, though its list still names that replica', () =>
  inWorld(async (world) => {
    const { client, cluster, supervisor, worker, startSupervisor, use } = await startCluster(world);
    const set = await use(() => cluster.createReplicas<Counter>('Counter', { replicas: 1 }));
    await use(set.add);
    await addWorker(world);
    await supervisor.stop();
    // A new leader gives out no list in its first two seconds.
    const successor = startSupervisor();
    await world.sleep(1300);
    await worker.drain();
    const call = use(set.add).catch((error) => error.code);
    // The caller hears neither that nobody has got the call, nor how the pool ended. The next leader does not know that.
    client.connection.silence('deaf');
    await world.sleep(1200);
    await successor.stop();
    startSupervisor();
    expect(await call).toBe(2);
  }));

test('a replaced leader does not deny an actor that its successor has created', () =>
  inWorld(async (world) => {
    const { cluster, supervisor, startSupervisor, use } = await startCluster(world);
    const resume = supervisor.node.process.pause();
    startSupervisor();
    const other = world.spawn('client');
    await world.sleep(5000);
    const second = await connectClient(other);
    await other.process.run(() => second.createActor('Counter', { id: 'new' }));
    // Its next renewal is held up, so that it does not learn at once that it has been replaced.
    delayPuts(supervisor.node);
    const answers = Promise.all([
      use(() => cluster.hasActor('new')),
      use(() => cluster.restartActor('new')).catch((error) => error.code),
    ]);
    resume();
    expect(await answers).toEqual([true, undefined]);
  }));

test('a subscriber that has died does not keep the state of a move for a later crash', () =>
  inWorld(async (world) => {
    const { cluster, supervisor, worker, startSupervisor, use } = await startCluster(world);
    const counter = await use(() => cluster.createActor<Counter>('Counter', { id: 'c', placement: { index: 0 } }));
    const subscriber = world.spawn('client');
    const other = await connectClient(subscriber);
    await subscriber.process.run(async () => other.subscribe(await other.actorRef('c')));
    subscriber.process.crash();
    await use(counter.add);
    await use(() => cluster.restartActor(counter));
    expect(await use(counter.add)).toBe(2);
    await world.sleep(50);
    supervisor.node.process.crash();
    for (const pool of [...worker.pools.values()]) pool.process.crash();
    startSupervisor();
    await world.sleep(20_000);
    expect(await use(counter.add)).toBe(1);
  }));

test('a leaving pool that was itself held up still gives its callers their time to confirm', () =>
  inWorld(async (world) => {
    const { client, worker, use, counter } = await startCluster(world);
    await addWorker(world);
    await use(counter.add);
    client.connection.silence('deaf');
    const drain = worker.drain();
    await world.sleep(500);
    const pool = worker.pools.get('w:0')!;
    const resumePool = pool.process.pause();
    pool.connection.cut();
    const call = use(counter.add).catch((error) => error.code);
    await world.sleep(4000);
    client.connection.silence('deaf');
    resumePool();
    await drain;
    expect(await call).toBe(2);
  }));

test('a replaced leader does not confirm a destroy while its successor still lists the actor', () =>
  inWorld(async (world) => {
    const { cluster, supervisor, worker, startSupervisor, use, counter } = await startCluster(world);
    const { store } = supervisor.node;
    const remove = store.delete.bind(store);
    const { env } = supervisor.node.process;
    store.delete = async (...args) => (args[0] === 'actors' && (await sleep(env, 200)), remove(...args));
    const known = use(() => cluster.destroyActor(counter)).then(() => successor.leadership!.directory.entries.size);
    await world.sleep(100);
    const [resumeLeader, resumeAgent] = [supervisor.node.process.pause(), worker.node.process.pause()];
    const successor = startSupervisor();
    while (!successor.leadership?.directory.entries.size) await world.sleep(100);
    // Its next renewal is held up, so that it does not learn at once that it has been replaced.
    delayPuts(supervisor.node);
    resumeLeader();
    await world.sleep(1000);
    resumeAgent();
    expect(await known).toBe(0);
  }));

test('a pool that is cut off just before it has to leave does not hold its durable actor until the deadline', () =>
  inWorld(async (world) => {
    const { cluster, supervisor, worker, startSupervisor, use, counter: created } = await startCluster(world);
    await use(() => cluster.destroyActor(created));
    const counter = cluster.actor<Counter>('Counter', 'key');
    await use(counter.add);
    await addWorker(world);
    for (const { store, connection } of worker.pools.values()) {
      const put = store.put.bind(store);
      store.put = (...args) => (connection.uplink.blocked++, connection.cut(), put(...args));
    }
    const call = use(counter.add);
    await world.sleep(100);
    // A new leader does not know that pool's keyed actors, so it has nothing to move.
    await supervisor.stop();
    startSupervisor();
    await world.sleep(1500);
    const draining = worker.drain();
    expect(await world.scheduler.within(40_000, Promise.all([call, draining]))).toBe(true);
  }));

test('a new subscriber gets no event from before its start, since those may have gaps', () =>
  inWorld(async (world) => {
    const { cluster, worker, use } = await startCluster(world);
    const counter = await use(() => cluster.createActor<Counter>('Counter', { durable: true }));
    const first = await use(() => cluster.subscribe(counter));
    for (const pool of worker.pools.values()) delayPuts(pool);
    void use(() => counter.announce('held'));
    await world.sleep(50);
    await use(() => first.return!());
    await world.sleep(50);
    void use(() => counter.announce('for nobody'));
    await world.sleep(50);
    const second = await use(() => cluster.subscribe(counter));
    await use(() => counter.announce('new'));
    expect((await use(() => second.next())).value).toBe('new');
  }));

test('a pool takes actors again after its cut-off process has refused a start', () =>
  inWorld(async (world) => {
    const { worker, create, use } = await startCluster(world);
    const { connection, process } = worker.pools.get('w:0')!;
    connection.uplink.blocked++;
    connection.cut();
    const creation = create(0);
    // Its agent has it save and end. It gets its connection back just then, and with it the start.
    const put = worker.node.store.put.bind(worker.node.store);
    worker.node.store.put = async (...args) => {
      connection.uplink.blocked = 0;
      await sleep(currentProcess().env, 1900);
      return put(...args);
    };
    await process.ended;
    await creation.catch(() => {});
    await world.sleep(3000);
    expect(await use((await create(0)).add)).toBe(1);
  }));

test('a write is held back if the renewal that would allow it has waited out a pause', () =>
  inWorld(async (world) => {
    const { process } = world.spawn('supervisor');
    const store = memoryStore();
    let renewals = 0;
    const put: typeof store.put = async (...args) => {
      const revision = await store.put(...args);
      await sleep(process.env, 2500);
      return (renewals++, revision);
    };
    await process.run(async () => {
      const { signal } = new AbortController();
      const lease = await Lease.acquire(process.env, { ...store, put }, 'a.b', false, signal);
      void lease.hold(signal);
      renewals = 0;
      await lease.guard(signal)();
      expect(renewals).toBe(2);
    });
  }));

test.each([1, 3])('an offer wakes each of %i waiters once, though they wait again', (count) => {
  const list = new WaitingList<number>();
  const needs = { label: 'cpu', group: undefined, exclusive: undefined, code: undefined };
  const waiters = Array.from({ length: count }, (_, index) => index);
  const woken: number[] = [];
  for (const waiter of waiters) list.add(waiter, needs);
  list.offer(
    () => woken.length < 10,
    (waiter) => (woken.push(waiter), list.delete(waiter), list.add(waiter, needs)),
  );
  expect(woken).toEqual(waiters);
});

test('a call that a full store has undone is not retried behind a later call that was stored', () =>
  inWorld(async (world) => {
    const { client, cluster, worker, use } = await startCluster(world);
    const counter = await use(() =>
      cluster.createActor<Counter>('Counter', { durable: true, placement: { index: 1 } }),
    );
    await use(counter.add);
    world.store.full.rewrite++;
    const calls = use(() => Promise.allSettled([counter.addAfter(100), counter.addAfter(1000), counter.add()]));
    await world.sleep(50);
    // The caller hears nothing from here on, so after the crash it sends all three calls again.
    client.connection.uplink.blocked++;
    client.connection.cut();
    await world.sleep(500);
    world.store.full.rewrite--;
    await world.sleep(1500);
    worker.pools.get('w:1')!.process.crash();
    client.connection.uplink.blocked--;
    const undone = { status: 'rejected', reason: expect.objectContaining({ code: 'UNAVAILABLE' }) };
    expect(await calls).toEqual([undone, undone, { status: 'fulfilled', value: 2 }]);
    expect(await use(counter.add)).toBe(3);
  }));

test('a new leader starts no second instance of a keyed actor that is not durable, while its pool is blocked', () =>
  inWorld(async (world) => {
    const { cluster, supervisor, worker, startSupervisor, use, create } = await startCluster(world);
    // It wakes in the emptier pool, which is the second. Later actors go to the first.
    await use(cluster.actor<Tally>('Tally', 'a').add);
    await Promise.all([create(1), create(1), create(1)]);
    await supervisor.stop();
    const resume = worker.pools.get('w:1')!.process.pause();
    startSupervisor();
    const stranger = world.spawn('client');
    const other = await connectClient(stranger);
    const add = (type: string) => stranger.process.run(() => other.actor<Counter>(type, 'a').add());
    const counted = add('Tally');
    await world.sleep(15_000);
    // The store keeps two instances of a durable actor apart, so those do not wait for the pool.
    expect(await world.scheduler.within(5000, add('Counter'))).toBe(true);
    resume();
    expect(await counted).toBe(2);
  }));

test('a shared value that was released is not registered by a keeper that comes late', () =>
  inWorld(async (world) => {
    const { process } = world.spawn('supervisor');
    const store = memoryStore();
    const put: typeof store.put = async (...args) => (await sleep(process.env, 100), store.put(...args));
    await process.run(async () => {
      const registry = new ValueRegistry({
        ...{ env: process.env, store: { ...store, put }, log: createLog('silent') },
        ...{ signal: new AbortController().signal, watchCreator: () => () => {}, dropCopies: async () => {} },
      });
      const add = (id: string) =>
        registry.add({ id, bytes: 1, createdAt: 0, expiresAt: undefined, creator: undefined }).catch((error) => error);
      const during = add('a');
      await Promise.all([registry.end('a'), registry.end('b')]);
      expect([await during, await add('b')]).toMatchObject([{ code: 'VALUE_RELEASED' }, { code: 'VALUE_RELEASED' }]);
      expect([registry.entries.size, await store.keys('values')]).toEqual([0, []]);
    });
  }));

test('a new leader counts the last move under its predecessor, though the actor has been parked since', () =>
  inWorld(async (world) => {
    const { cluster, supervisor, worker, startSupervisor, use, counter } = await startCluster(world);
    await use(() => cluster.restartActor(counter));
    await supervisor.stop();
    await worker.drain();
    startSupervisor();
    await addWorker(world);
    await use(counter.add);
    expect(await use(() => cluster.describeActor(counter))).toMatchObject({ moves: 2, restarts: 0 });
  }));
