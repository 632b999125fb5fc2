import { getEventListeners } from 'node:events';
import { describe, expect, test } from 'vitest';
import { Hooked } from '../actors/index.ts';
import { actorError, cluster, create, eventually, failure, journal, noted, probe } from '../fixture.ts';

describe('timeoutMs and signal of createActor, destroyActor and restartActor', () => {
  test('a creation that times out leaves no actor, and frees its id', async () => {
    journal.note('make postCreate wait');
    const error = await failure(create(Hooked, { id: 'slow', timeoutMs: 300 }));
    expect(error).toMatchObject({ ...actorError('TIMEOUT', 'createActor', '300'), actorId: 'slow' });
    journal.note('postCreate go');
    expect(await (await probe({ id: 'slow' })).ping()).toBe('pong');
    expect(await cluster.describeActor('slow')).toMatchObject({ type: 'Probe' });
  });

  test('a creation that is cancelled in postCreate gives the reason, and its actor is removed', async () => {
    journal.note('make postCreate wait');
    const abort = new AbortController();
    const creating = failure(create(Hooked, { id: 'slow', signal: abort.signal }));
    await noted('postCreate created []');
    abort.abort('enough');
    expect(await creating).toMatchObject({ code: 'CANCELLED', ran: 'maybe', cause: 'enough' });
    journal.note('postCreate go');
    await eventually(() => cluster.hasActor('slow')).toBe(false);
  });

  test("giving up on getIfExists leaves another creator's actor alone", async () => {
    journal.note('make postCreate wait');
    const creating = create(Hooked, { id: 'shared' });
    await noted('postCreate created []');
    const joining = { id: 'shared', getIfExists: true };
    expect((await failure(create(Hooked, { ...joining, timeoutMs: 100 }))).code).toBe('TIMEOUT');
    journal.note('postCreate go');
    await (await creating).push('kept');
    expect(await (await create(Hooked, joining)).items()).toEqual(['kept']);
  });

  test.each(['destroyActor', 'restartActor'] as const)('%s stops waiting, and is still carried out', async (name) => {
    const actor = await create(Hooked, { id: 'slow' });
    journal.note('make preDestroy wait');
    const abort = new AbortController();
    const ending = failure(cluster[name](actor, { signal: abort.signal }));
    await eventually(() => journal.events(/^preDestroy/)).toHaveLength(1);
    abort.abort();
    expect(await ending).toMatchObject({ ...actorError('CANCELLED', name), actorId: 'slow', ran: 'maybe' });
    journal.note('preDestroy go');
    if (name === 'restartActor') await noted('postCreate moved []');
    else await eventually(() => cluster.hasActor(actor)).toBe(false);
  });

  test.each(['destroyActor', 'restartActor'] as const)('%s times out while the pool is blocked', async (name) => {
    const actor = await probe();
    const blocked = actor.block('loop');
    await noted('loop started');
    expect(await failure(cluster[name](actor, { timeoutMs: 100 }))).toMatchObject(actorError('TIMEOUT', name, '100'));
    journal.note('loop go');
    expect(await blocked).toBe('loop');
  });

  test('a signal that has already aborted changes nothing', async () => {
    const actor = await create(Hooked);
    const signal = AbortSignal.abort();
    const attempts = [
      probe({ id: 'never', signal }),
      cluster.destroyActor(actor, { signal }),
      cluster.restartActor(actor, { signal }),
    ];
    const unsent = { code: 'CANCELLED', ran: 'no' };
    expect(await Promise.all(attempts.map(failure))).toMatchObject([unsent, unsent, unsent]);
    expect([await cluster.hasActor('never'), await actor.ping()]).toEqual([false, 'pong']);
    expect(journal.events(/^preDestroy/)).toEqual([]);
  });

  test('requests that end in time leave no listener on their signal', async () => {
    const options = { signal: new AbortController().signal, timeoutMs: 60_000 };
    const actor = await probe(options);
    await cluster.restartActor(actor, options);
    await cluster.destroyActor(actor, options);
    expect(getEventListeners(options.signal, 'abort')).toEqual([]);
  });

  test('ill-typed options are refused by name', async () => {
    const actor = await probe();
    expect((await failure(cluster.destroyActor(actor, { timeoutMs: -1 }))).message).toContain('timeoutMs');
    expect((await failure(cluster.restartActor(actor, { signal: 'stop' as never }))).message).toContain('signal');
    expect((await failure(probe({ timeoutMs: NaN }))).message).toContain('timeoutMs');
  });
});
