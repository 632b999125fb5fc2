import { describe, expect, test } from 'vitest';
import { Counter } from '../actors/index.ts';
import { actorError, cluster, collect, failure, probe } from '../fixture.ts';

type Case = [options: object, ...named: string[]];

const refuses = (action: (options: never) => unknown) => {
  return async (...[options, ...named]: Case) => {
    expect(await failure(() => action(options as never))).toMatchObject(actorError('INVALID_OPTION', ...named));
  };
};

describe('option checks', () => {
  test.each<Case>([
    [{ durabel: true }, 'durabel', '"durable"'],
    [{ placement: { lable: 'gpu' } }, 'lable', '"label"'],
    [{ args: 100 }, 'args'],
    [{ id: '' }, 'id'],
    [{ id: 7 }, 'id'],
    [{ id: 'é'.repeat(128) + 'x' }, 'id', '256'],
    [{ id: '\ud800' }, 'id'],
    [{ restart: 'no' }, 'restart'],
    [{ durable: true, restart: false }, 'durable', 'restart'],
    [{ placement: 'gpu' }, 'placement'],
    [{ placement: { index: -1 } }, 'index'],
    [{ placement: { near: {} } }, 'near'],
    [{ placement: { exclusive: true } }, 'exclusive'],
    [{ placement: { strategy: 'round-robin' } }, 'strategy', 'least-loaded'],
  ])(
    'createActor refuses %j',
    refuses((options) => cluster.createActor(Counter, options)),
  );

  test.each<Case>([
    [{ timeout: 5 }, 'timeout', '"timeoutMs"'],
    [{ timeoutMs: '5s' }, 'timeoutMs'],
    [{ timeoutMs: -1 }, 'timeoutMs'],
    [{ timeoutMs: NaN }, 'timeoutMs'],
    [{ afterMs: 2 ** 31 }, 'afterMs'],
    [{ signal: new AbortController() }, 'signal'],
  ])(
    'with refuses %o',
    refuses(async (options) => (await probe()).ping.with(options)()),
  );

  test('the other methods refuse unknown and ill-typed options', async () => {
    const actor = await probe();
    await refuses((options) => cluster.addPool(options))({ lable: 'io' }, 'lable', '"label"');
    await refuses((options) => cluster.addPool(options))({ env: { PORT: 80 } }, 'PORT');
    await refuses((options) => cluster.restartActor(actor, options))({ code: 'latest' }, 'code', 'current');
    await refuses((options) => collect(cluster.listActors(options)))({ typ: 'Probe' }, 'typ', '"type"');
    await refuses((notRef) => cluster.hasActor(notRef))({ id: 'an object' }, 'ref');
    await refuses((forgotAwait) => cluster.destroyActor(forgotAwait))(Promise.resolve(actor), 'ref');
  });

  test('an option that is undefined counts as absent', async () => {
    const counter = await cluster.createActor(Counter, {
      id: undefined,
      args: undefined,
      placement: { label: undefined },
    });
    expect(await counter.add.with({ timeoutMs: undefined, signal: undefined })(1)).toBe(1);
  });
});
