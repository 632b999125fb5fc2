// What every topic works with: the cluster of the transport under test, and a journal for the running test.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { ActorError, ActorRef, Cluster, CreateOptions, PoolInfo } from 'actorcluster';
import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished } from 'vitest';
import { Probe } from './actors/index.ts';
import { Journal, TEST_OVER } from './journal.ts';
import type { Running, Settings, Transport } from './transports.ts';

export let transport: Transport;
export let cluster: Cluster;
/** All that the cluster's processes have logged. */
export let logs: () => string;
export let journal: Journal;
/** The ids of the two pools that the cluster starts with. */
export let poolIds: [string, string];

/** Runs the tests of this file, or of the enclosing `describe`, on one cluster that is emptied after each test. */
export function runOn(chosen: Transport): void {
  let running: Running;
  useJournal();

  beforeAll(async () => {
    transport = chosen;
    running = await chosen.start({ debug: { deadlockMs: 100, slowCallMs: 400 } });
    ({ cluster, logs } = running);
    poolIds = (await cluster.pools()).map((pool) => pool.id).sort() as [string, string];
  });

  afterEach(async () => {
    journal.note(TEST_OVER);
    const actors = await collect(cluster.listActors());
    await Promise.allSettled(actors.map(({ id }) => cluster.destroyActor(id)));
    for (const { id } of await cluster.pools()) if (!poolIds.includes(id)) await cluster.removePool(id);
    await eventually(async () => (await cluster.pools()).map((pool) => [pool.id, pool.actors]).sort()).toEqual(
      poolIds.map((id) => [id, 0]),
    );
  });

  afterAll(() => running?.stop());
}

/** Gives each test a fresh `journal`. */
export function useJournal(): void {
  let folder: string;
  let tests = 0;
  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), 'journals-'));
    return () => rmSync(folder, { recursive: true, force: true });
  });
  beforeEach(() => {
    journal = new Journal(join(folder, String(tests++)));
    writeFileSync(journal.path, '');
  });
}

/** A cluster on the same transport for this test alone. */
export async function ownCluster(settings: Settings = {}): Promise<Running> {
  const running = await transport.start(settings);
  onTestFinished(() => {
    journal.note(TEST_OVER);
    return running.stop();
  });
  return running;
}

/** A folder that is removed when the test ends. */
export function scratchFolder(prefix = 'scratch-'): string {
  const folder = mkdtempSync(join(tmpdir(), prefix));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

type Options = Omit<CreateOptions, 'args'>;

/** An actor that writes to this test's journal. */
export function create<Type extends Probe>(
  type: new (journalPath: string) => Type,
  options: Options = {},
  on: Cluster = cluster,
): Promise<ActorRef<Type>> {
  return on.createActor(type, { ...options, args: [journal.path] });
}

export const probe = (options?: Options, on?: Cluster) => create(Probe, options, on);

/** Options that put an actor on the first or the second pool. */
export const onPool = (index: 0 | 1) => ({ placement: { pool: poolIds[index] } });

export async function poolOf(actor: ActorRef<unknown> | string): Promise<PoolInfo> {
  const { pool } = await cluster.describeActor(actor);
  return (await cluster.pools()).find(({ id }) => id === pool)!;
}

export const statusOf = async (actor: ActorRef<unknown> | string) => (await cluster.describeActor(actor)).status;

export const eventually = <Value>(read: () => Value) => expect.poll(read, { timeout: 30_000, interval: 10 });

/** Waits until the journal has this event. */
export const noted = (event: string) => eventually(() => journal.events()).toContain(event);

/** Waits for a log line that has all of these parts. */
export const logged = (parts: string[], read = logs) =>
  eventually(() =>
    read()
      .split('\n')
      .filter((line) => parts.every((part) => line.includes(part))),
  ).not.toEqual([]);

/** What the action threw or rejected with. Given a promise, it also keeps an early rejection from going unhandled. */
export async function failure(action: PromiseLike<unknown> | (() => unknown)): Promise<ActorError> {
  try {
    await (typeof action === 'function' ? action() : action);
  } catch (error) {
    return error as ActorError;
  }
  throw new Error('It succeeded, but should have failed.');
}

/** Matches an `ActorError` of this code, whose message has all of these parts. */
export function actorError(code: ActorError['code'], ...parts: string[]): object {
  const all = parts.map((part) => `(?=[^]*${part.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')})`).join('');
  return { name: 'ActorError', code, message: expect.stringMatching(new RegExp(`^${all}`)) };
}

export async function collect<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** The `count` numbers from `first` on. */
export const numbers = (count: number, first = 0) => Array.from({ length: count }, (_, n) => first + n);

/** Whether the process exists and is more than a zombie that nobody has reaped yet. */
export function isRunning(pid: number): boolean {
  const { stdout } = spawnSync('ps', ['-o', 'stat=', '-p', String(pid)], { encoding: 'utf8' });
  return /^\s*[^Z\s]/.test(stdout);
}
