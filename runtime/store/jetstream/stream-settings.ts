// The settings of a store's stream: those that it is made with, and those under which state is not safe.
import type { StreamConfig } from '@nats-io/jetstream';

/** The most bytes of a value in one message. A larger value is split into chunks. */
const MAX_MESSAGE_BYTES = 256 * 1024;
/** Room in a message for the envelope and the NATS headers. */
export const OVERHEAD_BYTES = 256;

/** The most bytes of a value in one message, on a server with this `max_payload`. */
export function maxMessageBytes(maxPayload: number): number {
  return Math.min(MAX_MESSAGE_BYTES, maxPayload - OVERHEAD_BYTES);
}

/** The settings of a new stream. */
export function newStreamSettings(subjects: string, replicas: number): Partial<StreamConfig> {
  return {
    subjects: [subjects],
    num_replicas: replicas,
    storage: 'file',
    // Each write is a rollup: it removes the earlier messages of its subject. `max_msgs_per_subject: 1` looks the same,
    // but the server does not record what a limit removes. After a crash, a deleted key would have an old value again.
    allow_rollup_hdrs: true,
    // A full stream must refuse new records and keep the old.
    discard: 'new',
    // A direct read may be answered by a replica that lags.
    allow_direct: false,
  };
}

/** Each setting of an existing stream that would lose state or stop the store, with the reason. */
export function unsafeSettings(config: StreamConfig, subjects: string): string[] {
  const { storage, retention, max_msg_size: maxSize } = config;
  const leastSize = MAX_MESSAGE_BYTES + OVERHEAD_BYTES;
  const checks: [unsafe: unknown, problem: string][] = [
    [storage !== 'file', `storage is ${storage}, so a restart of NATS loses every record (use file)`],
    [retention !== 'limits', `retention is ${retention}, so a record goes once it is consumed (use limits)`],
    [config.max_age > 0, 'max_age is set, so the records of idle actors expire (use 0)'],
    [
      config.discard !== 'new' && (config.max_bytes > 0 || config.max_msgs > 0),
      'discard is old, so a full stream drops the records of idle actors (use new)',
    ],
    [config.max_msgs > 0, 'max_msgs is set, so records are dropped or refused by their number (use -1)'],
    [config.max_msgs_per_subject > 0, 'max_msgs_per_subject is set, so a crash can undo a deletion (use -1)'],
    [maxSize > 0 && maxSize < leastSize, `max_msg_size is ${maxSize}, and a message needs ${leastSize} (use -1)`],
    [!config.allow_rollup_hdrs, 'allow_rollup_hdrs is off, so no record can be written (turn it on)'],
    [config.deny_purge, 'deny_purge is on, so no record can be deleted'],
    [config.sealed, 'sealed is on, so no record can be written'],
    [config.no_ack, 'no_ack is on, so no write is confirmed (turn it off)'],
    [config.mirror, 'mirror is set, so the stream takes no writes'],
    [config.sources?.length, 'sources is set, so another stream can replace records (remove it)'],
    [config.subjects?.join() !== subjects, `subjects is [${config.subjects?.join(', ') ?? ''}] (use only ${subjects})`],
    [config.subject_transform, 'subject_transform is set, so records are stored under other names (remove it)'],
    [config.allow_msg_ttl, 'allow_msg_ttl is on, so records can expire'],
    [config.subject_delete_marker_ttl, 'subject_delete_marker_ttl is set, so NATS writes in the place of records'],
    [config.allow_msg_counter, 'allow_msg_counter is on, so the stream takes only counters'],
    [config.persist_mode === 'async', 'persist_mode is async, so a crash of NATS loses confirmed writes'],
  ];
  return checks.filter(([unsafe]) => unsafe).map(([, problem]) => problem);
}
