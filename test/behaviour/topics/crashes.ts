import { describe, expect, test } from 'vitest';
import { Counter, Hooked, type Death } from '../actors/index.ts';
import { actorError, cluster, create, eventually, failure, isRunning, journal, logged } from '../fixture.ts';
import { noted, numbers, onPool, poolOf, probe, statusOf } from '../fixture.ts';

describe('crashes', () => {
  test.each<[Death, RegExp]>([
    ['exit', /code 7/],
    ['signal', /SIGKILL/],
    ['heap', /out of memory/i],
  ])('death by %s gives ACTOR_DIED with that cause, and the same ref works again', async (how, cause) => {
    const small = how === 'heap' && (await cluster.addPool({ env: { NODE_OPTIONS: '--max-old-space-size=64' } }));
    const actor = await probe({ id: 'mortal', placement: small ? { pool: small.id } : {} });
    await actor.push('lost');
    const error = await failure(actor.die(how));
    expect(error).toMatchObject({ code: 'ACTOR_DIED', actorId: 'mortal', ran: 'maybe' });
    expect(error.message).toMatch(cause);
    expect(await actor.push('again')).toBe(1);
    expect(journal.events(/dying/)).toHaveLength(1);
  });

  test('killActor ends the process with its neighbours, who start again from their args', async () => {
    const victim = await probe(onPool(0));
    const neighbour = await cluster.createActor(Counter, { args: [100], ...onPool(0) });
    const bystander = await probe(onPool(1));
    await Promise.all([neighbour.add(1), bystander.push('kept')]);
    const [cut, spared] = [failure(bystander.relayFree(victim, 'hold', 'cut')), bystander.hold('spared')];
    await noted('cut started');
    const { pid } = await poolOf(victim);

    await cluster.killActor(victim);
    expect(isRunning(pid)).toBe(false);
    expect(await neighbour.get()).toBe(100);
    expect(await cut).toMatchObject({ code: 'ACTOR_DIED', ran: 'yes' });
    expect(await bystander.relayFree(victim, 'ping')).toBe('pong');
    journal.note('spared go');
    await spared;
    expect(await bystander.items()).toEqual(['kept', 'spared']);
  });

  test('across a crash no call runs twice, the order holds, and each result tells the truth', async () => {
    const actor = await probe();
    const outcomes = await Promise.all(
      numbers(3000).map((n) =>
        (n === 1000 ? actor.die('signal') : actor.note(`ran ${n}`)).then(
          () => 'yes',
          (error) => (error.code === 'ACTOR_DIED' ? error.ran : error),
        ),
      ),
    );
    const ran = journal.events(/^ran/).map((event) => Number(event.slice(4)));
    expect(ran).toEqual([...new Set(ran)].sort((a, b) => a - b));
    const didRun = new Set(ran);
    expect(outcomes.filter((outcome, n) => outcome !== 'maybe' && !(outcome === 'yes' && didRun.has(n)))).toEqual([]);
  });

  test('with restart: false the actor is removed', async () => {
    const actor = await probe({ restart: false });
    await actor.push('kept by a move');
    await cluster.restartActor(actor);
    expect(await actor.items()).toEqual(['kept by a move']);
    expect((await failure(actor.die('exit'))).code).toBe('ACTOR_DIED');
    expect((await failure(actor.ping())).code).toBe('ACTOR_NOT_FOUND');
    expect(await cluster.hasActor(actor)).toBe(false);
  });

  test('state from an earlier move does not come back after a crash', async () => {
    const counter = await cluster.createActor(Counter, { args: [100] });
    await counter.add(1);
    await cluster.restartActor(counter);
    await counter.add(1);
    await cluster.killActor(counter);
    expect(await counter.get()).toBe(100);
  });

  test('a pool that was added later is recovered, with its label and environment', async () => {
    const added = await cluster.addPool({ label: 'late', env: { FLAVOUR: 'late' } });
    const actor = await probe({ placement: { label: 'late' } });
    process.kill(added.pid, 'SIGKILL');
    await eventually(async () => (await cluster.describeActor(actor)).restarts).toBe(1);
    expect(await actor.env('FLAVOUR')).toBe('late');
    expect(await poolOf(actor)).toMatchObject({ id: added.id, pid: await actor.pid() });
  });

  test('an actor whose postCreate kills its process on every restart ends failed, and its neighbours run', async () => {
    const placement = { label: (await cluster.addPool({ label: 'shared' })).label };
    const poison = await create(Hooked, { id: 'poison', placement });
    const neighbours = await Promise.all(numbers(3).map((n) => cluster.createActor(Counter, { args: [n], placement })));
    journal.note('make postCreate exit');
    await cluster.killActor(poison);

    expect(await failure(poison.ping())).toMatchObject({ code: 'ACTOR_FAILED', actorId: 'poison', ran: 'no' });
    expect(await statusOf(poison)).toBe('failed');
    expect(journal.events(/^postCreate restarted/)).toHaveLength(5);
    expect(await Promise.all(neighbours.map((neighbour) => neighbour.get()))).toEqual([0, 1, 2]);

    journal.note('behave');
    await cluster.restartActor(poison);
    expect([await poison.ping(), await statusOf(poison)]).toEqual(['pong', 'running']);
  });

  test('five failed restarts in a row fail the actor, and its stored state is kept for restartActor', async () => {
    const actor = await create(Hooked, { durable: true });
    await actor.push('kept');
    journal.note('make postCreate throw');
    await cluster.killActor(actor);
    expect(await failure(actor.ping())).toMatchObject(actorError('ACTOR_FAILED', 'postCreate threw', 'restartActor'));
    journal.note('behave');
    await cluster.restartActor(actor);
    expect(await actor.items()).toEqual(['kept']);
  });
});

describe('stray errors', () => {
  test.each(['exception', 'rejection'] as const)(
    'a stray %s is logged with its actor, and costs no state',
    async (kind) => {
      const [culprit, neighbour] = [await probe({ id: `stray-${kind}`, ...onPool(0) }), await probe(onPool(0))];
      await Promise.all([culprit.push('kept'), neighbour.push('kept')]);
      await Promise.all([culprit.stray(kind, `nobody caught this ${kind}`), neighbour.ping()]);
      await logged([`stray-${kind}`, `nobody caught this ${kind}`]);
      expect([await culprit.items(), await neighbour.items()]).toEqual([['kept'], ['kept']]);
    },
  );
});
