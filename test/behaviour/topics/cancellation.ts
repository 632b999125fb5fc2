import { getEventListeners } from 'node:events';
import { describe, expect, test } from 'vitest';
import { actorError, failure, journal, noted, numbers, onPool, ownCluster, probe } from '../fixture.ts';

describe('timeouts and cancellation', () => {
  test('a timeout fires while the pool is stuck in a loop', async () => {
    const actor = await probe({ id: 'stuck' });
    const blocked = actor.block('loop');
    await noted('loop started');
    const start = performance.now();
    const error = await failure(actor.push.with({ timeoutMs: 100 })('late'));
    expect(performance.now() - start).toBeGreaterThan(90);
    expect(error).toMatchObject({ ...actorError('TIMEOUT', 'push', '100'), actorId: 'stuck', ran: 'maybe' });
    journal.note('loop go');
    expect(await blocked).toBe('loop');
  });

  test('a queued call is dropped', async () => {
    const actor = await probe();
    void actor.hold.tell('first');
    const abort = new AbortController();
    const cancelled = failure(actor.push.with({ signal: abort.signal })('cancelled'));
    const timedOut = failure(actor.push.with({ timeoutMs: 20 }).batch(actor.push.delay('timed out')));
    const kept = actor.push('kept');
    await actor.ping();
    abort.abort();
    expect([(await cancelled).code, (await timedOut).code]).toEqual(['CANCELLED', 'TIMEOUT']);
    await actor.ping();
    journal.note('first go');
    await kept;
    expect(await actor.items()).toEqual(['first', 'kept']);
  });

  test('a running call sees ctx.signal abort, and keeps the lock until it settles', async () => {
    const actor = await probe();
    const abort = new AbortController();
    const cancelled = failure(actor.hold.with({ signal: abort.signal })('first'));
    await noted('first started');
    const reason = new Error('the user left');
    abort.abort(reason);
    expect(await cancelled).toMatchObject({ code: 'CANCELLED', ran: 'maybe', cause: reason });
    await noted('first aborted');
    const next = actor.push('next');
    await actor.ping();
    journal.note('first go');
    await next;
    expect(await actor.items()).toEqual(['first', 'next']);
  });

  test("ctx.signal is the running call's own", async () => {
    const actor = await probe();
    const abort = new AbortController();
    const [cancelled, spared] = [failure(actor.holdFree.with({ signal: abort.signal })('a')), actor.holdFree('b')];
    await noted('b started');
    abort.abort();
    await Promise.all([cancelled, noted('a aborted')]);
    journal.note('b go');
    expect(await spared).toBe('b');
    expect(journal.has('b aborted')).toBe(false);
  });

  test.each(['relay', 'relayUnlocked'] as const)('cancels the calls that %s awaits, at any depth', async (relay) => {
    const [a, b, c] = [await probe(onPool(0)), await probe(onPool(1)), await probe(onPool(1))];
    const abort = new AbortController();
    const cancelled = failure(a[relay].with({ signal: abort.signal })(b, 'relay', c, 'hold', 'deepest'));
    await noted('deepest started');
    abort.abort();
    expect((await cancelled).code).toBe('CANCELLED');
    await noted('deepest aborted');
    expect([await a.push('free'), await b.push('free')]).toEqual([1, 1]);
  });

  test.each(['tell', 'send'] as const)('spares a %s that the cancelled call did not await', async (form) => {
    const [caller, busy] = [await probe(onPool(0)), await probe(onPool(1))];
    void busy.hold.tell('busy');
    await noted('busy started');
    const abort = new AbortController();
    const cancelled = failure(caller.sendThenHold.with({ signal: abort.signal })('caller', busy, form));
    await noted('caller started');
    abort.abort();
    await Promise.all([cancelled, noted('caller aborted')]);
    await caller.relayFree(busy, 'ping');
    journal.note('busy go');
    expect(await busy.items()).toEqual(['busy', form]);
  });

  test('a signal that has already aborted sends nothing', async () => {
    const actor = await probe();
    const push = actor.push.with({ signal: AbortSignal.abort() });
    expect(await failure(push(1))).toMatchObject({ code: 'CANCELLED', ran: 'no' });
    expect(await failure(push.tell(1))).toMatchObject({ code: 'CANCELLED', ran: 'no' });
    expect(await actor.items()).toEqual([]);
  });

  test('an abort during afterMs sends nothing', async () => {
    const actor = await probe();
    const error = await failure(actor.push.with({ afterMs: 50_000, signal: AbortSignal.timeout(5) })(1));
    expect(error).toMatchObject({ code: 'CANCELLED', ran: 'no' });
  });

  test('finished calls leave no listener on their signal', async () => {
    const { signal } = new AbortController();
    const echo = (await probe()).echo.with({ signal, timeoutMs: 50_000 });
    expect(await Promise.all(numbers(50).map((n) => echo(n)))).toEqual(numbers(50));
    expect(getEventListeners(signal, 'abort').length).toBeLessThanOrEqual(1);
  });

  test('callTimeoutMs is the default, and timeoutMs overrides it', async () => {
    const { cluster } = await ownCluster({ callTimeoutMs: 100 });
    const actor = await probe({}, cluster);
    const patient = actor.holdFree.with({ timeoutMs: 50_000 })('patient');
    expect((await failure(actor.holdFree('default'))).code).toBe('TIMEOUT');
    journal.note('patient go');
    expect(await patient).toBe('patient');
  });
});
