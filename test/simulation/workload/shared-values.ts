// Shared values in a simulated run. They are kept on the heap here, so nothing spills or is evicted.
import type { ActorError } from '../../../runtime/actor/errors.ts';
import type { Client, Operation } from './client.ts';
import { currentHistory } from './recorder.ts';

const ignoringRelease = (error: ActorError) => (error.code === 'VALUE_RELEASED' ? undefined : Promise.reject(error));

/** A value's whole life. Every reader gets it whole until its release, and nobody gets it afterwards. */
function share(client: Client) {
  const { cluster, random } = client;
  return client.record('values', 'request', async ({ seq }) => {
    const shared = await cluster.share(Uint32Array.of(seq));
    const read = async () => (random.chance(0.7) ? random.pick(client.relays).read(shared) : (await shared.get())[0]);
    try {
      for (let reads = 0; reads < 2; reads++) {
        await client.sleep(random.pick([0, 300, 4000]));
        const found = await read();
        if (found !== seq) throw new Error(`The shared value ${seq} was read as ${found}.`);
      }
    } finally {
      await shared.release();
    }
    // An instance on a worker that has been given up may still read that worker's copy.
    const late = currentHistory().rounds.at(-1)!.harsh ? shared.get() : read();
    if ((await late.catch(ignoringRelease)) !== undefined) throw new Error('A value was read after its release.');
  });
}

export const VALUE_OPERATIONS = { share: { weight: 1, start: share } } satisfies Record<string, Operation>;
