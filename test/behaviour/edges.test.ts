import { getEventListeners } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startLocal, type ActorRef } from 'actorcluster';
import { describe, expect, test } from 'vitest';
import { Hooked, Producer, Scripted, SELF, type Script } from './actors/edges.ts';
import {
  actorError,
  cluster,
  create,
  eventually,
  failure,
  journal,
  logged,
  noted,
  numbers,
  ownCluster,
  probe,
  runOn,
} from './fixture.ts';
import { captureLogs } from './transports.ts';

runOn({
  name: 'rings',
  async start(settings) {
    const logs = captureLogs();
    const dataDir = mkdtempSync(join(tmpdir(), 'actor-data-'));
    const actors = new URL('./actors/edges.ts', import.meta.url);
    const cluster = await startLocal({ actors, pools: 2, dataDir, ...settings });
    return { cluster, logs, stop: () => cluster.close().finally(() => rmSync(dataDir, { recursive: true })) };
  },
});

const scripted = (id: string, script: Script = {}): Promise<ActorRef<Scripted>> =>
  cluster.createActor(Scripted, { id, args: [journal.path, script] });

describe('a deadlock that passes through a hook', () => {
  test("is found where a child's postCreate awaits its parent by way of another actor", async () => {
    const [parent, between] = [await scripted('parent'), await probe({ id: 'between' })];
    const error = await failure(parent.spawn('child', { postCreate: [between, 'relay', parent, 'echo'] }));
    const cycle = ['parent.spawn', 'createActor(child)', 'child.postCreate', 'between.relay', 'parent.echo'];
    expect(error).toMatchObject(actorError('DEADLOCK', ...cycle));
    expect(await cluster.hasActor('child')).toBe(false);
  });

  test('is found where postCreate awaits an actor that calls back', async () => {
    const registry = await probe({ id: 'registry' });
    const error = await failure(scripted('member', { postCreate: [registry, 'relay', SELF, 'echo'] }));
    expect(error).toMatchObject(actorError('DEADLOCK', 'member.postCreate', 'registry.relay', 'member.echo'));
  });

  test('is found where preDestroy awaits the actor that destroys it', async () => {
    const parent = await scripted('parent');
    const child = await scripted('child', { preDestroy: [parent, 'echo'] });
    const error = await failure(parent.end('destroyActor', child));
    expect(error).toMatchObject(actorError('DEADLOCK', 'destroyActor(child)', 'child.preDestroy'));
  });

  test.each(['destroyActor', 'restartActor'] as const)(
    'is found where an actor asks another for its own %s',
    async (how) => {
      const [parent, child] = [await scripted('parent'), await probe({ id: 'child' })];
      const asking = failure(child.relayAfter('child', parent, 'echo'));
      await noted('child started');
      const ending = parent.end(how, child);
      await noted('ending');
      journal.note('child go');
      expect(await asking).toMatchObject(actorError('DEADLOCK', `${how}(child)`, 'child.relayAfter'));
      await ending;
    },
  );

  test('is not seen in a creation that nobody awaits', async () => {
    const parent = await scripted('parent');
    const spawning = parent.spawnThenHold('patient', { postCreate: [parent, 'push', 'here'] });
    await logged(['low call', 'patient', 'postCreate']);
    journal.note('patient go');
    await spawning;
    await eventually(() => parent.items()).toEqual(['patient', 'here']);
  });
});

describe('a stream', () => {
  test('that is left runs its finally before the next call', async () => {
    const producer = await create(Producer);
    for (const round of numbers(10)) {
      for await (const first of producer.count.stream()) {
        expect(first).toBe(0);
        // On odd rounds the producer has stopped to wait for credit; on even ones it may be in a step.
        if (round % 2) await producer.ping().then(() => producer.echo(0));
        break;
      }
      await producer.note('next');
    }
    expect(journal.events(/finally|next/)).toEqual(numbers(10).flatMap(() => ['finally', 'next']));
  });

  test('fails at an abort, though its producer has ended and items are left to read', async () => {
    const producer = await create(Producer);
    const controller = new AbortController();
    const stream = producer.count.with({ signal: controller.signal }).stream(5);
    await stream.next();
    await noted('finally');
    await producer.echo(0);
    controller.abort();
    expect(await failure(stream.next())).toMatchObject({ ...actorError('CANCELLED'), ran: 'yes' });
    expect((await stream.next()).done).toBe(true);
  });
});

describe('an instance that ends', () => {
  test.each(['destroyed', 'stillborn'])('%s leaves no tell to itself for the next actor of its id', async (how) => {
    for (let round = 0; round < 10; round++) {
      if (how === 'stillborn') await failure(scripted('reused', { stillborn: true }));
      else {
        await (await scripted('reused')).spin();
        await cluster.destroyActor('reused');
      }
      const next = await scripted('reused');
      await cluster.pools();
      expect(await next.items()).toEqual([]);
      await cluster.destroyActor(next);
    }
  });

  test.each(['destroyActor', 'restartActor'] as const)('can make its first call when %s ends it', async (end) => {
    const heir = await probe();
    await cluster[end](await scripted('dying', { lastWords: [heir, 'push', 'farewell'] }));
    await eventually(() => heir.items()).toEqual(['farewell']);
  });

  test('by a crash right after a move is restarted, not moved, also if it is durable', async () => {
    const actor = await create(Hooked, { durable: true });
    await cluster.restartActor(actor);
    await cluster.killActor(actor);
    await actor.ping();
    expect(journal.events(/^postCreate/)).toEqual(
      ['created', 'moved', 'restarted'].map((reason) => `postCreate ${reason} []`),
    );
  });
});

describe('a caller', () => {
  test('that was itself blocked does not take its pool for unreachable', async () => {
    const { cluster, logs } = await ownCluster({ unavailableTimeoutMs: 200, debug: { slowCallMs: 300 } });
    const actor = await probe({}, cluster);
    const call = actor.hold('long');
    await logged(['low call', 'hold'], logs);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2300);
    journal.note('long go');
    expect(await call).toBe('long');
  });

  test('takes its listener off a signal after the last call, and still heeds that signal later', async () => {
    const controller = new AbortController();
    const { signal } = controller;
    const actor = await probe();
    await Promise.all(numbers(3).map((n) => actor.echo.with({ signal })(n)));
    expect(getEventListeners(signal, 'abort')).toEqual([]);
    const later = failure(actor.hold.with({ signal })('later'));
    controller.abort();
    expect((await later).code).toBe('CANCELLED');
  });

  test('can cancel a tell that waits for room, and the others keep their order', async () => {
    const actor = await probe();
    const controller = new AbortController();
    await actor.hold.tell('busy');
    const tells = numbers(5000).map((n) => actor.push.tell(n));
    const cancelled = failure(actor.push.with({ signal: controller.signal }).tell('cancelled'));
    tells.push(actor.push.tell(5000));
    controller.abort();
    expect(await cancelled).toMatchObject({ ...actorError('CANCELLED'), ran: 'no' });
    journal.note('busy go');
    await Promise.all(tells);
    expect(await actor.items()).toEqual(['busy', ...numbers(5001)]);
  });
});
