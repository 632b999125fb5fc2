import { describe, expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';

const greeter = (version: string) => `import { Actor } from 'actorcluster';
export class Greeter extends Actor {
  state = { count: 0 };
  greet(): string { return '${version} ' + ++this.state.count; }
  spawn() { return this.ctx.cluster.createActor(Greeter); }
  fail(): never {
    throw new TypeError('no');
  }
}`;

describe.concurrent('shipped code', () => {
  test("runs on workers that have none, and stacks name the user's file and line", async ({ rig }) => {
    const t = await rig.start({ worker: { actors: undefined } });
    const cluster = await rig.connect(t, { actors: rig.file('greeter.ts', greeter('one')) });
    const error = await (await cluster.createActor('Greeter')).fail().catch((error: Error) => error);
    expect(error).toBeInstanceOf(TypeError);
    expect(error.stack).toMatch(/Greeter\.fail \(.*greeter\.ts:7:11\)/);
    await expect((await rig.connect(t)).createActor('Greeter')).rejects.toMatchObject({ code: 'UNKNOWN_TYPE' });
  });

  test('stays with its actor through moves and restarts, until a client asks for its own', async ({ rig }) => {
    const t = await rig.start();
    const first = await rig.connect(t, { actors: rig.file('one/greeter.ts', greeter('one')) });
    await (await first.createActor('Greeter', { id: 'old' })).greet();
    await first.close();

    const second = await rig.connect(t, { actors: rig.file('two/greeter.ts', greeter('two')) });
    const [old, fresh] = [await second.actorRef('old'), await second.createActor('Greeter')];
    await Promise.all([t.workers[0]!.terminate(), t.addWorker()]);
    expect([await old.greet(), await fresh.greet()]).toEqual(['one 2', 'two 1']);
    expect(await (await old.spawn()).greet()).toBe('one 1');
    await second.killActor(old);
    await second.restartActor(old);
    expect(await old.greet()).toBe('one 1');

    await second.restartActor(old, { code: 'current' });
    expect(await old.greet()).toBe('two 2');
    await second.killActor(old);
    expect(await old.greet()).toBe('two 1');
  });

  test("is not kept for a type from the workers' module, which follows the workers", async ({ rig }) => {
    const t = await rig.start({ worker: { actors: rig.file('one/greeter.ts', greeter('one')) } });
    const actor = await (await rig.connect(t)).createActor('Greeter');
    expect(await actor.greet()).toBe('one 1');
    await t.addWorker({ actors: rig.file('two/greeter.ts', greeter('two')) });
    await t.workers[0]!.terminate();
    expect(await actor.greet()).toBe('two 2');
  });

  test.for([
    { args: ['--no-code-upload'] },
    { env: { ACTORCLUSTER_CODE_UPLOAD: 'false' } },
    { env: { ACTORCLUSTER_NO_CODE_UPLOAD: 'yes' } },
  ])('never runs on a worker with %j', async (worker, { rig }) => {
    const t = await rig.start({ worker });
    const source = `${greeter('one')}
      import { writeFileSync } from 'node:fs';
      if (process.pid !== ${process.pid}) writeFileSync(${JSON.stringify(rig.file('trace'))}, 'ran\\n');`;
    const actors = rig.file('greeter.ts', source);
    await expect(rig.connect(t, { actors }).then((cluster) => cluster.createActor('Greeter'))).rejects.toThrow(
      /code.?upload/i,
    );
    expect(rig.lines('trace')).toEqual([]);
    expect(await (await (await rig.connect(t)).createActor('Counter')).add(1)).toBe(1);
  });

  test('brings its packages along, except external ones, which the worker provides', async ({ rig }) => {
    for (const place of ['client', 'image']) {
      for (const name of ['shipped', 'left'])
        rig.file(`${place}/node_modules/${name}/index.js`, `exports.from = '${place}';`);
    }
    const source = `import { Actor } from 'actorcluster'; import * as shipped from 'shipped'; import * as left from 'left';
      export class User extends Actor { origins() { return [shipped.from, left.from]; } }`;
    const t = await rig.start({ workers: [{ cwd: rig.file('image') }, {}] });
    const cluster = await rig.connect(t, { actors: rig.file('client/user.ts', source), external: ['left'] });
    const create = (worker: string) => cluster.createActor('User', { id: worker, placement: { worker } });
    expect(await (await create('w1')).origins()).toEqual(['client', 'image']);
    await expect(create('w2')).rejects.toThrow(/Cannot find package 'left'/);
    expect(await cluster.hasActor('w2')).toBe(false);
  });

  test('that cannot be built or loaded gives its file and line', async ({ rig }) => {
    const t = await rig.start();
    for (const [name, fault] of Object.entries({ syntax: 'const = 1;', thrower: 'throw new Error("no");' })) {
      const actors = rig.file(`${name}.ts`, `${greeter('one')}\n${fault}`);
      const creation = rig.connect(t, { actors }).then((cluster) => cluster.createActor('Greeter'));
      await expect(creation).rejects.toThrow(`${name}.ts:10`);
    }
  });
});
