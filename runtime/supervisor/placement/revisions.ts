import { Heap } from './heap.ts';

interface Member {
  group: string;
  revision: string;
  startedAt: number;
}

/** Knows each group's newest revision: the one whose first worker started last. */
export class Revisions {
  /** The workers, earliest first, by group and revision. */
  readonly #groups = new Map<string, Map<string, Heap<Member>>>();

  add(worker: Member): void {
    const revisions = this.#groups.get(worker.group) ?? new Map<string, Heap<Member>>();
    const workers = revisions.get(worker.revision) ?? new Heap<Member>((a, b) => a.startedAt < b.startedAt);
    workers.set(worker);
    this.#groups.set(worker.group, revisions.set(worker.revision, workers));
  }

  delete(worker: Member): void {
    const revisions = this.#groups.get(worker.group);
    const workers = revisions?.get(worker.revision);
    workers?.delete(worker);
    if (workers?.items.length === 0) revisions?.delete(worker.revision);
    if (revisions?.size === 0) this.#groups.delete(worker.group);
  }

  /** Whether the worker's group has a revision that first appeared after its own did. */
  isOutdated({ group, revision }: Member): boolean {
    let newest: Member | undefined;
    for (const { items } of this.#groups.get(group)?.values() ?? []) {
      const first = items[0] as Member;
      if (!newest || first.startedAt >= newest.startedAt) newest = first;
    }
    return newest?.revision !== revision;
  }
}
