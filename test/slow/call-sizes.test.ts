// The limit of 256 MiB, from both sides, for each way in which a value travels.
import { describe, expect, test } from 'vitest';
import { Thrower } from '../behaviour/actors/index.ts';
import { actorError, cluster, failure, onPool, probe, runOn } from '../behaviour/fixture.ts';
import { transports } from '../behaviour/transports.ts';

const LIMIT = 256 * 2 ** 20;
/** Room for the few bytes that describe a value. */
const MARGIN = 1024;

describe.each(transports)('over $name', (transport) => {
  runOn(transport);

  test('a batch just under 256 MiB runs, and one just above is refused unsent', async () => {
    const actor = await probe();
    const batchOf = (bytes: number) => {
      const half = new Uint8Array(bytes / 2);
      return actor.push.batch(actor.push.delay(half), actor.push.delay(half));
    };
    expect(await failure(batchOf(LIMIT + 2))).toMatchObject({ ...actorError('TOO_LARGE', '256'), ran: 'no' });
    expect(await batchOf(LIMIT - MARGIN)).toEqual([1, 2]);
  });

  test('a reply just under 256 MiB passes from pool to pool, and one just above fails the call', async () => {
    const [source, middle] = [await cluster.createActor(Thrower, onPool(0)), await probe(onPool(1))];
    expect(await failure(middle.relay(source, 'bytes', LIMIT + 1))).toMatchObject(actorError('TOO_LARGE', '256'));
    expect(((await middle.relay(source, 'bytes', LIMIT - MARGIN)) as Uint8Array).length).toBe(LIMIT - MARGIN);
  });

  test('a tell just under 256 MiB arrives, and one just above is refused unsent', async () => {
    const actor = await probe();
    expect(await failure(actor.push.tell(new Uint8Array(LIMIT + 1)))).toMatchObject({ code: 'TOO_LARGE', ran: 'no' });
    await actor.push.tell(new Uint8Array(LIMIT - MARGIN));
    expect(await actor.push('next')).toBe(2);
  });
});
