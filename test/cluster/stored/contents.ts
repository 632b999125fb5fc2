// What the fixtures hold. Later releases must read exactly this from every fixture, so only ever add to it.

export const ACTORS = new URL('./actors.js', import.meta.url);
export const ODD_ID = 'cart.*/> 🛒';
/** Over the size at which arguments leave the directory's record. */
export const LONG_LABEL = 'label '.repeat(400);
/** Over NATS's limit for one message. */
export const large = () => new Uint8Array(1.5 * 2 ** 20).fill(7);

export function rich() {
  const value = {
    map: new Map([[1n, new Set(['a', -0])]]),
    date: new Date(1e12),
    floats: Float32Array.of(1.5, NaN),
    error: new RangeError('kept'),
    nothing: undefined,
    self: undefined as unknown,
  };
  value.self = value;
  return value;
}

export async function fill(cluster) {
  const first = await cluster.createActor('Keeper', { id: ODD_ID, durable: true, args: [LONG_LABEL] });
  await first.keep(rich());
  await cluster.restartActor(first);
  const second = await cluster.createActor('Keeper', { id: 'large', durable: true, placement: { exclusive: 'mark' } });
  await second.keep({ bytes: large(), friend: first });
  const plain = await cluster.createActor('Keeper', { id: 'plain', args: ['plain'] });
  await plain.keep('parked');
  await cluster.actor('Ledgered', 'sender').begin(ODD_ID);
  await cluster.createReplicas('Keeper', { id: 'set', args: ['replica'], replicas: 1 });
}
