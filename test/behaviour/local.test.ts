// What only `startLocal` has: its options, its processes and its data folder.
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { startLocal, type LocalOptions } from 'actorcluster';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Counter, Hooked } from './actors/index.ts';
import { actorError, collect, create, eventually, failure, isRunning, journal, noted } from './fixture.ts';
import { probe, scratchFolder, useJournal } from './fixture.ts';
import { pathOf, runProgram, startProgram } from './program.ts';
import { actors, captureLogs } from './transports.ts';

const program = (name: string) => pathOf(`./programs/${name}`, import.meta.url);
const onLinux = process.platform === 'linux';
const logs = captureLogs();
useJournal();

async function start(options: Partial<LocalOptions> = {}) {
  const cluster = await startLocal({ actors, pools: 1, ...options });
  onTestFinished(() => cluster.close());
  return cluster;
}

describe('pools', () => {
  test('by default there is at most one for each CPU, and the actors module may be a relative path', async () => {
    const cluster = await start({ pools: undefined, actors: relative('.', fileURLToPath(actors)) });
    const labels = (await cluster.pools()).map((pool) => pool.label);
    expect(new Set(labels)).toEqual(new Set(['cpu']));
    expect(labels.length).toBeLessThanOrEqual(availableParallelism());
    expect(await (await cluster.createActor(Counter)).add(1)).toBe(1);
  });

  test('a list gives each its label and environment', async () => {
    const cluster = await start({ pools: [{}, { label: 'io', env: { FLAVOUR: 'io' } }] });
    expect(await cluster.pools()).toMatchObject([
      { index: 0, label: 'cpu' },
      { index: 1, label: 'io' },
    ]);
    const [plain, io] = [await probe({}, cluster), await probe({ placement: { label: 'io' } }, cluster)];
    expect([await plain.env('FLAVOUR'), await io.env('FLAVOUR')]).toEqual([undefined, 'io']);
    expect(await io.env('PATH')).toBe(process.env.PATH);
  });

  test.runIf(onLinux)('core pins a pool, also after a crash', async () => {
    const coresOf = (pid: number) => /Cpus_allowed_list:\s*(.*)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]!;
    const core = parseInt(coresOf(process.pid));
    const cluster = await start({ pools: [{ core }] });
    const actor = await probe({}, cluster);
    expect(coresOf(await actor.pid())).toBe(String(core));
    await cluster.killActor(actor);
    expect(coresOf(await actor.pid())).toBe(String(core));
    expect((await failure(start({ pools: [{ core: 1000 }] }))).message).toMatch(/core.*1000/);
  });

  test('a 100 MiB argument passes through 8 MiB of cache, and leaves no spill file', async () => {
    const spill = scratchFolder();
    const cluster = await start({ cacheMemory: '8 MiB', spillPaths: [spill] });
    const sent = Buffer.alloc(100 * 2 ** 20, randomBytes(65_537));
    expect(sent.equals((await (await probe({}, cluster)).echo(sent)) as Buffer)).toBe(true);
    await cluster.close();
    expect(readdirSync(spill)).toEqual([]);
  });

  test('close runs preDestroy after the accepted tells, and ends every process', async () => {
    const cluster = await start({ pools: 2 });
    const pids = (await cluster.pools()).map(({ pid }) => pid);
    const [actor, last] = [await create(Hooked, {}, cluster), await probe({}, cluster)];
    await actor.push.tell('told');
    await actor.relayAfter.tell('slow', last, 'note', 'passed on');
    const closed = cluster.close();
    await noted('slow started');
    journal.note('slow go');
    await closed;
    expect(journal.events().slice(-2)).toEqual(['passed on', 'preDestroy stopped [told,slow]']);
    expect(pids.filter(isRunning)).toEqual([]);
  });

  test('close does not wait beyond drainMs for a stuck pool', async () => {
    const cluster = await start({ drainMs: 300 });
    const actor = await probe({}, cluster);
    const pid = await actor.pid();
    await actor.block.tell('for ever');
    await noted('for ever started');
    await cluster.close();
    expect(isRunning(pid)).toBe(false);
  });

  test('logLevel silences the pools too', async () => {
    const cluster = await start({ logLevel: 'error' });
    await (await probe({}, cluster)).log('a warning nobody wants');
    await cluster.close();
    expect(logs()).not.toContain('a warning nobody wants');
  });
});

describe('options', () => {
  test.each<[object, ...string[]]>([
    [{ pool: 2 }, '"pools"'],
    [{ actors: undefined }, 'actors'],
    [{ actors: new URL('data:text/javascript,') }, 'file'],
    [{ pools: -1 }, 'pools'],
    [{ pools: '2' }, 'pools'],
    [{ pools: [{ lable: 'io' }] }, '"label"'],
    [{ gpus: 2 }, 'gpus'],
    [{ gpus: [0] }, 'gpus'],
    [{ gpus: ['0', '0'] }, 'twice'],
    [{ drainMs: '1m' }, 'drainMs'],
    [{ cacheMemory: 'plenty' }, 'cacheMemory'],
    [{ debug: { slowCall: 1 } }, '"slowCallMs"'],
    [{ metrics: { backend: 'statsd' } }, 'prometheus'],
    [{ web: { port: 70_000 } }, 'port'],
    [{ logLevel: 'loud' }, 'logLevel'],
  ])('%j is refused by name', async (options, ...named) => {
    expect(await failure(start(options))).toMatchObject(actorError('INVALID_OPTION', ...named));
  });

  test('a durable actor needs dataDir', async () => {
    const error = await failure((await start()).createActor(Counter, { durable: true }));
    expect(error).toMatchObject(actorError('INVALID_OPTION', 'dataDir'));
  });
});

describe('a faulty actors module', () => {
  const startIn = (file: string, options = {}) => {
    const settings = JSON.stringify({ actors: pathOf(`./broken/${file}`, import.meta.url), ...options });
    const source = `import { startLocal } from 'actorcluster';
      await startLocal(${settings}).catch((error) => console.log(error.message));`;
    return runProgram(['--input-type=module', '--eval', source]);
  };

  test.each([
    ['missing.ts', /missing\.ts/],
    ['syntax-error.ts', /syntax-error\.ts:4/],
    ['syntax-error.js', /syntax-error\.js:4/],
    ['throws.ts', /(?=.*throws\.ts:6)(?=.*no configuration)/s],
    ['throws.mjs', /(?=.*throws\.mjs:2)(?=.*no configuration)/s],
    ['imports-broken.js', /syntax-error\.js:4/],
    ['imports-missing.js', /(?=.*imports-missing\.js:2)(?=.*nowhere\.js)/s],
  ])('%s fails the start with file and line, and the program exits', async (file, message) => {
    expect(await startIn(file)).toMatchObject({ code: 0, stdout: expect.stringMatching(message) });
  });

  test('one that throws in one pool only fails the start too', async () => {
    const { code, stdout } = await startIn('throws-in-pool.js', { pools: [{}, { env: { FAIL_HERE: '1' } }] });
    expect(stdout).toMatch(/(?=.*throws-in-pool\.js:1)(?=.*only in this pool)/s);
    expect(code).toBe(0);
  });
});

describe('a program', () => {
  test('exits by itself after close', async () => {
    const { code, stdout } = await runProgram([program('closes.js')]);
    expect(stdout).toMatch(/Hello, Ada\n.*preDestroy stopped.*CLOSED,CLOSED\n$/s);
    expect(code).toBe(0);
  });

  test.each(['SIGKILL', 'SIGINT'] as const)(
    'that gets %s leaves no process, socket or shared memory',
    async (signal) => {
      const temp = scratchFolder();
      const { child, printed, ended } = startProgram([program('lingers.js')], { env: { TMPDIR: temp } });
      const pids = (await printed(/pids ([\d,]+)\./)).split(',').map(Number);
      await printed(/(spinning)/);
      const maps = onLinux ? [child.pid, ...pids].map((pid) => readFileSync(`/proc/${pid}/maps`, 'utf8')).join('') : '';
      const shared = [...maps.matchAll(/\/dev\/shm\/(\S+)/g)].map(([, name]) => name!.split('/')[0]);
      if (onLinux) expect(shared).not.toEqual([]);

      // A terminal sends its signals to the whole process group.
      process.kill(signal === 'SIGINT' ? -child.pid! : child.pid!, signal);
      await ended;
      await eventually(() => pids.filter(isRunning)).toEqual([]);
      await eventually(() => readdirSync(temp)).toEqual([]);
      if (onLinux) expect(readdirSync('/dev/shm').filter((name) => shared.includes(name))).toEqual([]);
    },
  );
});

describe('dataDir', () => {
  test('a later cluster finds the durable actors, with their state and placement, and no others', async () => {
    const options = { dataDir: join(scratchFolder(), 'not yet made', 'data.v1'), pools: [{}, { label: 'io' }] };
    const first = await start(options);
    const keeper = await create(Hooked, { id: 'keeper', durable: true, placement: { label: 'io' } }, first);
    await keeper.push(await first.createActor(Counter, { id: 'friend', args: [7], durable: true }));
    await first.destroyActor(await first.createActor(Counter, { id: 'destroyed', durable: true }));
    await first.createActor(Counter, { id: 'plain' });
    await keeper.push.tell('told just before close');
    await first.close();

    const second = await start(options);
    expect((await collect(second.listActors())).map(({ id }) => id).sort()).toEqual(['friend', 'keeper']);
    const again = await second.actorRef<Hooked>('keeper');
    const [friend, told] = await again.items();
    expect([await again.relay(friend as never, 'add', 1), told]).toEqual([8, 'told just before close']);
    expect((await again.context()).pool).toMatchObject({ label: 'io' });
  });

  test('is refused while another process holds it, and has every acknowledged change once that is killed', async () => {
    const dataDir = scratchFolder();
    const holder = startProgram([program('greets-durably.js'), dataDir, 'Ada']);
    await holder.printed(/(Hello.*)!/);
    expect((await failure(start({ dataDir }))).message).toContain(dataDir);
    holder.child.kill('SIGKILL');
    await holder.ended;
    const heir = startProgram([program('greets-durably.js'), dataDir, 'Bob']);
    expect(await heir.printed(/(Hello.*)!/)).toBe('Hello, Ada and Bob');
  });

  test('is refused while another cluster of this process holds it', async () => {
    const dataDir = scratchFolder();
    const counter = await (await start({ dataDir })).createActor(Counter, { durable: true });
    expect((await failure(start({ dataDir }))).message).toContain(dataDir);
    expect(await counter.add(1)).toBe(1);
  });

  test('an actor whose type has left the module keeps its state until the type is back', async () => {
    const dataDir = scratchFolder();
    const first = await start({ dataDir });
    await (await first.createActor(Counter, { id: 'orphan', durable: true })).add(5);
    await first.close();

    const second = await start({ dataDir, actors: program('plain-actors.js') });
    expect((await failure((await second.actorRef('orphan')).get())).message).toContain('Counter');
    await second.close();

    const third = await start({ dataDir });
    await third.restartActor('orphan');
    expect(await (await third.actorRef('orphan')).get()).toBe(5);
  });

  test('a file in its place is refused by name', async () => {
    const dataDir = join(scratchFolder(), 'notes.txt');
    writeFileSync(dataDir, 'mine');
    expect((await failure(start({ dataDir }))).message).toContain(dataDir);
    expect(readFileSync(dataDir, 'utf8')).toBe('mine');
  });
});
