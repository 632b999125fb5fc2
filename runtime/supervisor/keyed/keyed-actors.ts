import type { ActorInfo } from '../../actor/info.ts';
import { parseKeyedId } from '../../actor/keyed-id.ts';
import { ABSENT } from '../../store/store.ts';
import type { Environment } from '../../system/environment.ts';
import type { ActorRecord, TypeRecord } from '../../wire/records.ts';
import type { Hosted } from '../../wire/requests.ts';
import type { GroupPolicy } from '../autoscaling/group-policy.ts';
import type { Directory } from '../directory/directory.ts';
import { DirectoryEntry } from '../directory/directory-entry.ts';
import type { ActorReconciler } from '../lifecycle/actor-reconciler.ts';
import { keyedState } from '../lifecycle/actor-state.ts';
import type { Process } from '../membership/members.ts';
import type { Membership } from '../membership/membership.ts';
import { bookingOf } from '../placement/bookings.ts';
import type { KeyedHosts } from './keyed-hosts.ts';
import type { KeyedTypes } from './keyed-types.ts';

const NO_ARGS = new Uint8Array();

export interface KeyedParts {
  env: Environment;
  directory: Directory;
  membership: Membership;
  reconciler: ActorReconciler;
  types: KeyedTypes;
  hosts: KeyedHosts;
  policies: GroupPolicy[];
}

/** Enters keyed actors into the directory as they wake. They have no record in the store, and leave when they sleep. */
export class KeyedActors {
  readonly types: KeyedTypes;
  readonly hosts: KeyedHosts;
  /** Those that the last sweep found with no pool. */
  #waiting = new Set<DirectoryEntry>();

  constructor(private readonly parts: KeyedParts) {
    ({ types: this.types, hosts: this.hosts } = parts);
  }

  /** Whether this leader knows if the actor is awake. A new leader has to hear the pools first. */
  knows(id: string): boolean {
    return this.parts.directory.entries.has(id) || this.hosts.allowsWake(this.#isDurable(id));
  }

  /** The actor's entry, which is new if it slept. Undefined if its type is not known, or while it may be awake unseen. */
  wake(id: string): DirectoryEntry | undefined {
    const { directory, reconciler, env } = this.parts;
    const awake = directory.entries.get(id);
    const record = !awake && this.knows(id) ? this.#recordOf(id) : undefined;
    if (!record) return awake;
    const entry = new DirectoryEntry(env, record, ABSENT, keyedState(record));
    directory.add(entry);
    reconciler.reconcile(entry);
    return entry;
  }

  /** An entry for an activation that an earlier leader started. Undefined if that activation must end. */
  adopt(process: Process, { epoch, keyed, phase }: Hosted): DirectoryEntry | undefined {
    const { directory, reconciler, env } = this.parts;
    const fresh = keyed && this.hosts.reportedInTime(process.pool.worker) ? this.#recordOf(keyed.id) : undefined;
    if (!keyed || !fresh) return undefined;
    // The actor may have woken and slept elsewhere while this pool was blocked. Then this start would fail, and the actor too.
    if (keyed.durable && phase === 'starting' && this.hosts.allHeard) return undefined;
    const known = directory.entries.get(keyed.id);
    if (known && (known.record.epoch === 0 || known.record.epoch > epoch)) return undefined;
    if (known) reconciler.withdraw(known, undefined);
    const code = keyed.code === fresh.code ? fresh.code : keyed.code;
    const record = { ...fresh, code, durable: keyed.durable, owner: process.address, epoch };
    const entry = new DirectoryEntry(env, record, ABSENT, keyedState(record));
    entry.life = keyed.life;
    if (known) directory.forget(known);
    directory.add(entry);
    entry.hostIn(process);
    return entry;
  }

  /** What is known of a keyed actor, awake or not. */
  infoOf(id: string): ActorInfo | undefined {
    const entry = this.parts.directory.entries.get(id);
    if (entry?.exists) return entry.info;
    const parts = parseKeyedId(id);
    const nowhere = { worker: undefined, pool: undefined, pid: undefined, restarts: 0, moves: 0 };
    return parts && { id, ...parts, status: 'sleeping', ...nowhere, durable: this.#isDurable(id) };
  }

  /** Lets those sleep that have had no pool since the last sweep. After a crash, one waits on for its restart. */
  sweep(): void {
    const { directory, reconciler } = this.parts;
    const waiting = new Set<DirectoryEntry>();
    for (const entry of directory.entries.values()) {
      const { keyed, phase, reason } = entry.state;
      if (!keyed || phase.name !== 'waiting' || reason === 'restarted') continue;
      if (this.#waiting.has(entry)) reconciler.withdraw(entry, undefined);
      else waiting.add(entry);
    }
    this.#waiting = waiting;
  }

  #isDurable(id: string): boolean {
    return this.types.get(parseKeyedId(id)?.type ?? '')?.durable ?? true;
  }

  #recordOf(id: string): ActorRecord | undefined {
    const type = parseKeyedId(id)?.type;
    const traits = type === undefined ? undefined : this.types.get(type);
    if (type === undefined || !traits) return undefined;
    const { code, durable, placement } = traits;
    const booking = bookingOf(placement);
    const record: ActorRecord = {
      id,
      uid: id,
      type,
      code,
      args: NO_ARGS,
      restart: true,
      durable,
      label: placement.label ?? this.#defaultLabel(placement),
      group: placement.group,
      exclusive: undefined,
      owner: '',
      epoch: 0,
      reason: 'woken',
      since: 0,
      restarts: 0,
      moves: 0,
      failure: undefined,
      rebalance: true,
    };
    return booking ? { ...record, booking } : record;
  }

  #defaultLabel({ group, gpu }: TypeRecord['placement']): string {
    if (group === undefined || gpu !== undefined) return gpu === undefined ? 'cpu' : 'gpu';
    const { membership, policies } = this.parts;
    const pools = membership.openPools.shortlist({ exclusive: undefined });
    const hasGpus =
      pools.some(({ worker }) => worker.group === group && worker.hasGpus) ||
      policies.some((policy) => policy.group === group && policy.labels.includes('gpu'));
    return hasGpus ? 'gpu' : 'cpu';
  }
}
