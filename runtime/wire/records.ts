// What the store holds. Every later release must open these records: see docs/storage.md before changing one.
import type { StartReason } from '../actor/actor.ts';
import { ActorError } from '../actor/errors.ts';
import type { Epoch, Status } from './messages.ts';
import type { LedgerFields } from './ledger.ts';
import { pack, unpack } from './msgpack.ts';
import {
  decodeValue,
  encodeValue,
  payloadFromBytes,
  payloadToBytes,
  releasePayload,
  type DecodeContext,
} from './payload.ts';

/** The format of each record, and of a new store. */
export const STORE_FORMAT = 1;
/** The format of a store that may hold what release 0.1 would misread or drop, such as keyed actors. Its lease has it too. */
export const LEDGER_FORMAT = 2;

/** Table `actors`, by id. Only a supervisor writes it. */
export interface ActorRecord {
  id: string;
  /** Tells this actor from earlier and later ones of the same id, and is the key of its state. */
  uid: string;
  type: string;
  /** The key in `blobs` of the shipped code; none for a type of the workers' own module. */
  code: string | undefined;
  /** The encoded constructor arguments, or their key in `blobs` if they are large. */
  args: Uint8Array | string;
  restart: boolean;
  durable: boolean;
  label: string;
  group: string | undefined;
  exclusive: string | undefined;
  /** The newest activation: the address of its pool, its epoch, and why it was started. */
  owner: string;
  epoch: Epoch;
  reason: StartReason;
  /** The newest epoch known to have served. State that an older one parked is stale. */
  since: Epoch;
  restarts: number;
  moves: number;
  /** Why the actor is `failed`. */
  failure: string | undefined;

  // A leader of release 0.1 copies the fields below without knowing them. So each names the epoch or the term that it
  // was written for, and means nothing in any other.

  /** The epoch of a durable actor's first activation, until that has stored its state. */
  creatingIn?: Epoch;
  /** The epoch whose `failure` may pass, so that the start is tried again. */
  retryAfter?: Epoch;
  /** A destroy or restart that was accepted, and is not done yet. */
  intent?: StoredIntent;
  /** The leader's term, in the first write of a record only. `LeaseRecord.fence` says whether that write came too late. */
  createdInTerm?: number;

  // The fields below are set at the creation, and only by a leader of protocol 2.

  /** Neither its placement nor its options forbid rebalancing. Of an actor that release 0.1 created, that is unknown. */
  rebalance?: true;
  booking?: Booking;
  /** It has a process of its own, with these variables. */
  dedicated?: { env: Record<string, string> };
  /** It is destroyed once this is gone. */
  creator?: Creator;
  /** Makes this the record of a replica set, which has no activation. The other fields are those of its replicas. */
  set?: SetRecord;
  replicaOf?: { id: string; uid: string };
}

/** What is kept for an actor: thousandths of one GPU, and bytes of its worker's memory. */
export interface Booking {
  gpuMillis: number;
  memoryBytes: number;
}

/** A client, by its address, or an actor. */
export type Creator = { address: string } | { id: string; uid: string };

export interface SetRecord {
  /** Undefined for one replica in every pool that fits. */
  count: number | undefined;
  /** What the placement named, apart from its label and group. */
  within: { worker?: string | undefined; pool?: string | undefined; index?: number | undefined };
  /** A replica whose epoch is below this is restarted. */
  restartBelow: Epoch;
}

/** `code` is what the actor restarts on. */
export type StoredIntent = { epoch: Epoch } & ({ kind: 'destroy' } | { kind: 'restart'; code: string | undefined });

/** Whether the record holds an accepted destroy. */
export function isBeingDestroyed({ intent, epoch }: ActorRecord): boolean {
  return intent?.kind === 'destroy' && intent.epoch === epoch;
}

/** Whether the actor is durable and past its creation, so that its state must be in the store. */
export function hasServed({ durable, creatingIn, epoch }: ActorRecord): boolean {
  return durable && creatingIn !== epoch;
}

/** Table `meta`, by this prefix and an actor's uid: an accepted destroy that a full store did not take into the record. */
export const DESTROY_PREFIX = 'destroy:';

/** Table `meta`, by this prefix and a type's name: what its keyed actors start with. */
export const TYPE_PREFIX = 'type:';

export interface TypeRecord {
  code: string | undefined;
  durable: boolean;
  placement: {
    label?: string;
    group?: string;
    gpu?: number | undefined;
    memory?: number | string | undefined;
  };
}

/** Table `meta`, by this prefix and a worker's host: that worker may have keyed actors. */
export const KEYED_HOST_PREFIX = 'hosts:';

/** Table `meta`, by this prefix and a keyed actor's id: the life, in UTF-8, whose destroy has been accepted. */
export const ENDING_PREFIX = 'ending:';

/** Table `meta`: present while a restore into a running cluster is unfinished. */
export const RESTORING_KEY = 'restoring';

/** A call that its caller had not seen start when it moved. The caller's next activation sends it. */
export interface StoredCall {
  actorId: string;
  method: string;
  form: number;
  args: Uint8Array[];
  retry: [origin: string, id: number, sentAt: number] | undefined;
  /** The option `key`, which chooses among replicas. */
  key?: string | number;
  headers?: Record<string, string> | undefined;
}

/** The results that one caller has not acknowledged, and the time of the newest. */
export type StoredResults = [origin: string, at: number, results: [id: number, Status, Uint8Array[]][]];

/** Table `states`, by uid. Only a pool writes it: a durable actor always, a plain one when it moves. */
export interface StateRecord extends LedgerFields {
  /** The activation that wrote it. No older one may write after it. */
  epoch: Epoch;
  /** Whether it was written by a move. */
  parked: boolean;
  state: Uint8Array;
  outbox: StoredCall[];
  results: StoredResults[];
  /** The time of the newest result that was dropped without being acknowledged. */
  forgottenAt: number;
}

/** Table `meta`, key `leader`. */
export interface LeaseRecord {
  /** The address of the leading supervisor; none after it has stepped down. */
  holder: string | undefined;
  term: number;
  /**
   * A record that was first written in a term from `firstTerm` on and before `term`, and has a revision above
   * `revision`, came from a leader that had been replaced. No leader of release 0.1 has led since `firstTerm`.
   */
  fence?: { firstTerm: number; term: number; revision: number } | undefined;
  /** What the leader has begun to delete. Its successor completes that before it relies on any record. */
  removals?: Removal[] | undefined;
  /** Becomes the record's first byte. A standby of release 0.1 checked the store only at its start, and this stops it. */
  format?: typeof LEDGER_FORMAT;
}

/** With no revision, the value was damaged, and is deleted whatever it is. */
export type Removal = [table: 'actors' | 'states' | 'blobs', key: string, revision: number | undefined];

/** How a pool's process ended. */
export interface ExitStatus {
  address: string;
  cause: string;
  /** The activation whose code was executing when the process ended, and its caller's id for that call, or 0. */
  culprit?: { epoch: Epoch; callId: number } | undefined;
  /** Set after an orderly end: the callers that did not confirm their replies. No other caller's open call ran. */
  unheard?: string[] | undefined;
}

/** Table `meta`, by this prefix and a worker's host. The worker writes it when it has drained. */
export const SHUTDOWN_PREFIX = 'left:';

export interface ShutdownRecord {
  /** How its last processes ended. */
  fates: ExitStatus[];
}

type AnyRecord = ActorRecord | StateRecord | LeaseRecord | ShutdownRecord | StoredIntent | TypeRecord;

/** A record is its format's number in one byte, then its fields. */
export function packRecord(record: AnyRecord): Uint8Array {
  const bytes = pack(record, 1);
  bytes[0] = ('format' in record ? record.format : undefined) ?? STORE_FORMAT;
  return bytes;
}

export function unpackRecord<Record extends AnyRecord>(bytes: Uint8Array): Record {
  checkFormat(bytes[0], 'A stored record');
  return unpack(bytes.subarray(1)) as Record;
}

/** A value as records hold it. Throws `NOT_SERIALIZABLE` or `TOO_LARGE`, with a path that starts at `root`. */
export function encodeToBytes(value: unknown, root: string, context?: DecodeContext): Uint8Array {
  const payload = encodeValue(value, root, 0, context);
  const bytes = payloadToBytes(payload);
  releasePayload(payload);
  return bytes;
}

export function decodeFromBytes(bytes: Uint8Array, context: DecodeContext): unknown {
  return decodeValue(payloadFromBytes(bytes), context);
}

export function checkFormat(format: number | undefined, what: string): void {
  if (format === STORE_FORMAT || format === LEDGER_FORMAT) return;
  throw new ActorError(
    'UNAVAILABLE',
    `${what} has format version ${format}, and this release of actorcluster reads ` +
      `versions ${STORE_FORMAT} and ${LEDGER_FORMAT}. ` +
      'It was left untouched: open it with a newer release.',
  );
}
