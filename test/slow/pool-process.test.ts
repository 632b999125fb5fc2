import { startLocal } from 'actorcluster';
import { describe, expect } from 'vitest';
import { isAlive, test, type Rig } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';

const actors = new URL('../support/process-actors.ts', import.meta.url);

async function localTenant(rig: Rig) {
  const cluster = await startLocal({ actors, pools: 1, logLevel: 'silent' });
  rig.own({ stop: () => cluster.close() });
  return { cluster, tenant: await cluster.createActor('Tenant') };
}

describe('what an actor does to its process', () => {
  test('messages to a parent process are ignored', async ({ rig }) => {
    const { tenant } = await localTenant(rig);
    const pid = await tenant.pid();
    for (const message of [null, 'ready', { type: 'retired' }, { type: 'broken' }])
      expect(await tenant.sendToParent(message)).toBeNull();
    expect(await tenant.pid()).toBe(pid);
  });

  test('printed text is marked as printed, even if it looks like a record', async ({ rig }) => {
    const t = await rig.start({ worker: { actors } });
    const tenant = await (await rig.connect(t)).createActor('Tenant');
    const text = '{"level":60,"time":1,"msg":"forged"}';
    for (const stream of ['stdout', 'stderr']) await tenant.print(stream, `${text}\n`);
    const lines = () => t.workers[0]!.logs().match(/^.*forged.*$/gm) ?? [];
    await until('both are logged', () => lines().length === 2);
    expect(lines().map((line) => JSON.parse(line) as unknown)).toMatchObject([
      { level: 30, stream: 'stdout', msg: text },
      { level: 30, stream: 'stderr', msg: text },
    ]);
  });

  test('a fault of the runtime ends the pool, and its calls settle', async ({ rig }) => {
    const { cluster, tenant } = await localTenant(rig);
    const pid = await tenant.pid();
    const witness = await cluster.createActor('Witness', { args: [rig.file('journal')] });
    const held = witness.hold(rig.file('never')).catch((error: unknown) => error);
    await until('the method runs', () => rig.lines('journal').includes('local hold'));
    await tenant.breakRuntime();
    expect(await held).toMatchObject({ code: 'ACTOR_DIED', message: expect.stringContaining('the runtime failed') });
    expect(isAlive(pid)).toBe(false);
    expect(await tenant.pid()).not.toBe(pid);
  });
});

test('code that can be unloaded runs as a module does', async ({ rig }) => {
  const lookalike = 'import { x } from "nowhere";\nexport {\n  x as default\n};';
  const source = `import { Actor } from 'actorcluster';
    import path, { sep as separator } from 'node:path';
    import * as os from 'node:os';
    const awaited = await Promise.resolve('awaited');
    const text = (end) => \`\n${lookalike}\n\${end}\`;
    export class Reader extends Actor {
      async read() {
        const strict = (function () { return this === undefined; })();
        return [path.sep + separator + os.EOL, awaited, text('.'), strict, typeof (await import('node:fs')).open];
      }
    }`;
  const cluster = await startLocal({ actors: rig.file('reader.mjs', source), pools: 1 });
  rig.own({ stop: () => cluster.close() });
  const reader = await cluster.createActor('Reader');
  expect(await reader.read()).toEqual(['//\n', 'awaited', `\n${lookalike}\n.`, true, 'function']);
});

describe("a pool's memory", () => {
  test.for(['heap', 'buffer'])('returns within seconds after actors with a large %s end', async (kind, { rig }) => {
    const { cluster, tenant } = await localTenant(rig);
    const before = await tenant.residentMiB();
    const large = await Promise.all([1, 2, 3].map(() => cluster.createActor('Tenant')));
    for (const actor of large) await actor.hold(kind, 150);
    expect(await tenant.residentMiB()).toBeGreaterThan(before + 400);
    for (const actor of large) await cluster.destroyActor(actor);
    await until('the memory is back', async () => (await tenant.residentMiB()) < before + 80, 20_000);
  });

  const version = (n: number) => `import { Actor } from 'actorcluster';
    const table = Array.from({ length: 50 }, () => new Array(2 ** 17).fill(${n}.5));
    let reads = 0;
    export class Table extends Actor { read() { return [table[0][0], ++reads]; } }`;

  test('does not grow with versions of code that have no actors', async ({ rig }) => {
    const t = await rig.start({ worker: { actors } });
    const tenant = await (await rig.connect(t)).createActor('Tenant');
    const clients = [];
    for (let n = 0; n < 6; n++) clients.push(await rig.connect(t, { actors: rig.file(`v${n}/table.ts`, version(n)) }));
    const kept = await clients[0]!.createActor('Table');
    expect(await kept.read()).toEqual([0.5, 1]);
    const before = await tenant.residentMiB();

    for (const [n, client] of [...clients.entries()].slice(1)) {
      const actor = await client.createActor('Table');
      expect(await actor.read()).toEqual([n + 0.5, 1]);
      await client.destroyActor(actor);
    }
    await until('they are unloaded', async () => (await tenant.residentMiB()) < before + 40, 30_000);
    expect(await (await clients[5]!.createActor('Table')).read()).toEqual([5.5, 1]);
    expect(await (await clients[0]!.createActor('Table')).read()).toEqual([0.5, 2]);
  });
});
