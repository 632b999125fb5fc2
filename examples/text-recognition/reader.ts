import type { Cluster } from 'actorcluster';
import { BatchingRecogniser, Detector, Recogniser } from './actors.ts';
import type { Box } from './image.ts';
import type { Reading } from './recognition.ts';

export type Reader = (file: Uint8Array, signal?: AbortSignal) => Promise<(Reading & { box: Box })[]>;

/** Starts both stages, or finds them running. Each has a replica in every pool with the label, as pools come and go. */
export async function startReader(cluster: Cluster, label: string): Promise<Reader> {
  const options = (stage: string) => ({ id: `${stage}-${label}`, placement: { label }, getIfExists: true });
  const [detector, recogniser] = await Promise.all([
    cluster.createReplicas(Detector, options('detector')),
    cluster.createReplicas<Recogniser, []>(label === 'gpu' ? BatchingRecogniser : Recogniser, options('recogniser')),
  ]);
  return async (file, signal) => {
    // Neither stage changes anything, so a call that a crash has cut can be repeated.
    const call = { retries: 2, timeoutMs: 120_000, signal };
    const lines = await detector.find.with(call)(file);
    const read = recogniser.read.with(call);
    const readings = await Promise.all(lines.map(async ({ box, picture }) => ({ ...(await read(picture)), box })));
    return readings.filter(({ text }) => text !== '');
  };
}
