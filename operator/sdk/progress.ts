import { conditionOf, groupsOf, type ActorCluster } from '../api/actor-cluster.ts';
import type { Progress } from './options.ts';

export function progressOf({ spec, status }: ActorCluster): Progress {
  const telling = ['Degraded', 'Progressing', 'Ready']
    .map((type) => conditionOf(status, type))
    .find((condition) => condition?.status === 'True');
  return {
    phase: status?.phase ?? 'Pending',
    message: telling?.message ?? 'Waiting for the operator.',
    readyWorkers: (status?.groups ?? []).reduce((sum, group) => sum + group.readyReplicas, 0),
    workers: groupsOf(spec).reduce((sum, group) => sum + group.replicas, 0),
  };
}

/** Shows progress on one line of a terminal, which `clear` takes away again. Anywhere else it shows nothing. */
export function progressLine(name: string, stream = process.stderr): { show(progress: Progress): void; clear(): void } {
  const write = (line: string): void => {
    if (stream.isTTY) stream.write(`\r\x1b[2K${line.replace(/\p{Cc}+/gu, ' ').slice(0, (stream.columns || 80) - 1)}`);
  };
  return {
    show: ({ readyWorkers, workers, message }) => write(`${name}: ${readyWorkers}/${workers} workers. ${message}`),
    clear: () => write(''),
  };
}
