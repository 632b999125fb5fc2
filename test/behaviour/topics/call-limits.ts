// The limits that are quick to reach. Those that take much memory are in test/slow/call-sizes.test.ts.
import { describe, expect, test } from 'vitest';
import { cluster, failure, journal, noted, numbers, onPool, probe } from '../fixture.ts';

const MiB = 2 ** 20;

describe('limits of a call', () => {
  test('an id of 256 bytes works from a client and from an actor, and one more byte is refused', async () => {
    const id = 'é'.repeat(128);
    const [actor, other] = [await probe({ id, durable: true, ...onPool(0) }), await probe(onPool(1))];
    expect(await other.relay(actor, 'push', 'first')).toBe(1);
    await cluster.restartActor(id);
    expect(await (await cluster.actorRef(id)).items()).toEqual(['first']);
    expect((await failure(probe({ id: `${id}x` }))).message).toContain('256');
  });

  test.each([
    ['2,048 tells', 2048, 0],
    ['32 MiB of tells', 4, 8 * MiB],
  ])('%s are accepted at once, and the next waits for room', async (_, count, bytes) => {
    const actor = await probe();
    const held = actor.hold('gate');
    await noted('gate started');
    let accepted = 0;
    const tells = numbers(count + 1).map(() => actor.echo.tell(new Uint8Array(bytes)).then(() => accepted++));
    await actor.ping();
    expect(accepted).toBe(count);
    journal.note('gate go');
    await Promise.all([held, ...tells]);
  });

  test('the longest timeout that a timer can hold does not fire at once', async () => {
    const options = { timeoutMs: 2 ** 31 - 1 };
    const actor = await probe(options);
    const held = actor.hold.with(options)('gate');
    await noted('gate started');
    journal.note('gate go');
    expect(await held).toBe('gate');
    await cluster.destroyActor(actor, options);
  });
});
