import type { Peer } from '../../transport/network.ts';
import type { Process } from './members.ts';

/** The callers that were given a process's address, and are to be told of its end. */
export class Watchers {
  readonly #ofProcess = new Map<Process, Set<Peer>>();
  readonly #ofCaller = new Map<Peer, Set<Process>>();

  add(process: Process | undefined, caller: Peer): void {
    // Either may have gone while the caller's request waited, and nothing would take it off the list then.
    if (!process || process.exit || !caller.open) return;
    this.#ofProcess.set(process, (this.#ofProcess.get(process) ?? new Set()).add(caller));
    this.#ofCaller.set(caller, (this.#ofCaller.get(caller) ?? new Set()).add(process));
  }

  forgetCaller(caller: Peer): void {
    for (const process of this.#ofCaller.get(caller) ?? []) this.#ofProcess.get(process)?.delete(caller);
    this.#ofCaller.delete(caller);
  }

  /** Forgets the process, and returns its callers. */
  take(process: Process): Peer[] {
    const callers = [...(this.#ofProcess.get(process) ?? [])];
    this.#ofProcess.delete(process);
    for (const caller of callers) {
      const watched = this.#ofCaller.get(caller);
      if (watched?.delete(process) && watched.size === 0) this.#ofCaller.delete(caller);
    }
    return callers;
  }
}
