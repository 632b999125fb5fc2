// How full a store's stream is. Two entries of the stream's metadata tell every process how its space is managed.
import type { StreamInfo } from '@nats-io/jetstream';
import { RESERVE_PART_BYTES, RESERVE_PARTS } from '../priority.ts';

/** The `max_bytes` that the store itself has set. If the stream has another, a person chose that, and it stays. */
const AUTOMATIC = 'actorcluster.automatic_max_bytes';
const PART_BYTES = 'actorcluster.reserve_part_bytes';

/** A stream's size and limit, at one moment. */
export interface Usage {
  bytes: number;
  /** `Infinity` if there is no limit. */
  maxBytes: number;
  /** Whether the store may change `maxBytes`. */
  automatic: boolean;
  /** The size of a part of the reserve; `undefined` until a supervisor has set the reserve up. */
  partBytes: number | undefined;
  /** The subjects of the parts that are in place. */
  parts: string[];
  metadata: Record<string, string>;
  /** The copies that the stream is set to keep, and those that are up to date. */
  replicas: number;
  currentReplicas: number;
}

/** Reads a stream's info, which lists the subjects of the reserve. */
export function usageIn({ config, state, cluster }: StreamInfo): Usage {
  const metadata = config.metadata ?? {};
  const limited = config.max_bytes > 0;
  return {
    bytes: state.bytes,
    maxBytes: limited ? config.max_bytes : Infinity,
    automatic: !limited || metadata[AUTOMATIC] === String(config.max_bytes),
    partBytes: Number(metadata[PART_BYTES]) || undefined,
    parts: Object.keys(state.subjects ?? {}).sort(),
    metadata,
    replicas: config.num_replicas,
    currentReplicas: currentReplicasIn(cluster),
  };
}

/** Only a leader knows how far the others are. A stream that has none takes no writes, and so counts no copy. */
function currentReplicasIn(cluster: StreamInfo['cluster']): number {
  if (!cluster?.replicas?.length) return 1;
  return cluster.leader ? 1 + cluster.replicas.filter(({ current, offline }) => current && !offline).length : 0;
}

/** The stream's metadata, changed to say what `usage` says. */
export function metadataOf({ metadata, automatic, maxBytes, partBytes }: Usage): Record<string, string> {
  return { ...metadata, [AUTOMATIC]: automatic ? String(maxBytes) : 'off', [PART_BYTES]: String(partBytes) };
}

/** The size of a part for a store that can hold `capacity` bytes. The reserve takes an eighth at most. */
export function partBytesFor(capacity: number): number {
  return Math.min(RESERVE_PART_BYTES, Math.ceil(capacity / 8 / RESERVE_PARTS));
}
