import type { Environment } from '../../system/environment.ts';
import type { Address } from '../../transport/link.ts';
import type { ReplicaList } from '../../wire/requests.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';

/** Callers report their backlog once a second, and not at all once it is gone. */
const BACKLOG_KEPT_MS = 3000;

/** What a set's callers are told of it, and what they report. */
export class ReplicaListing {
  list: ReplicaList;
  #contents = '';
  #versions = 0;
  readonly #backlogs = new Map<Address, { workMs: number; at: number }>();

  constructor(
    private readonly env: Environment,
    private readonly term: number,
  ) {
    this.list = { version: `${term}.0`, replicas: [], pending: [] };
  }

  /** The work that waits at its callers, for one replica; undefined if no call waits. */
  get backlogMs(): number | undefined {
    const since = this.env.now() - BACKLOG_KEPT_MS;
    for (const [caller, { at }] of this.#backlogs) if (at < since) this.#backlogs.delete(caller);
    return this.#backlogs.size > 0
      ? [...this.#backlogs.values()].reduce((sum, each) => sum + each.workMs, 0)
      : undefined;
  }

  reportBacklog(caller: Address, calls: number, workMs: number): void {
    if (calls > 0) this.#backlogs.set(caller, { workMs: workMs > 0 ? workMs : 0, at: this.env.now() });
    else this.#backlogs.delete(caller);
  }

  update(members: DirectoryEntry[], batchSizes: ReplicaList['batchSizes']): void {
    const sorted = members.toSorted((a, b) => (a.record.id < b.record.id ? -1 : 1));
    const serves = ({ state }: DirectoryEntry): boolean => state.phase.name === 'running';
    const replicas = sorted.flatMap((each) =>
      serves(each) && each.target ? { ...each.target, id: each.record.id } : [],
    );
    const pending = sorted.filter((each) => !serves(each) && !each.settled).map(({ record }) => record.id);
    const contents = JSON.stringify([replicas.map(({ epoch }) => epoch), pending]);
    if (contents === this.#contents) return;
    this.#contents = contents;
    this.list = { version: `${this.term}.${++this.#versions}`, replicas, pending, batchSizes };
  }
}
