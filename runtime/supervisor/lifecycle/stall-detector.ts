import { ActorError } from '../../actor/errors.ts';
import type { Epoch } from '../../wire/messages.ts';
import type { Directory } from '../directory/directory.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Process } from '../membership/members.ts';
import { isCreating, type Rejection } from './actor-state.ts';
import { BLOCKED_CHECK_MS, type PoolClient } from './pool-client.ts';

/** A pool counts as stalled after this much silence, even if its agent names no actor that blocks it. */
const SILENT_MS = 5000;
/** How long a request waits for room in a full store. */
const STORE_FULL_MS = 5000;
/** The least time that a request gives a pool to get a new process. */
const POOL_START_MS = 30_000;

/** A ping that has not been answered yet. */
interface Probe {
  sentAt: number;
  blocker?: { epoch: Epoch; entry: DirectoryEntry | undefined };
}

/** What a request could not do, and what becomes of it. Both go into its error. */
export interface Attempt {
  failed: string;
  sequel: string;
  /** Set by the actor's creator, who waits for a start that itself keeps the pool busy. */
  creation?: boolean;
}

function stallWithoutProcess({ storeRefusal, pool }: DirectoryEntry, waitedMs: number): Rejection | undefined {
  if (storeRefusal && waitedMs >= STORE_FULL_MS) return { code: 'UNAVAILABLE', message: storeRefusal };
  if (!pool || pool.process || waitedMs < Math.max(pool.worker.drainMs, POOL_START_MS)) return undefined;
  return { code: 'UNAVAILABLE', message: `The process of pool ${pool.id} is still starting. See its worker's log.` };
}

/** Ends the waits of requests whose pool is blocked or cannot be reached. */
export class StallDetector {
  readonly #probes = new Map<Process, Probe>();

  constructor(
    private readonly directory: Directory,
    private readonly poolClient: PoolClient,
    private readonly signal: AbortSignal,
  ) {}

  /**
   * Waits until `done`. A pool that answers keeps its own deadlines; if it does not, this rejects once its worker's drain
   * time has passed since `startedAt`, and names the cause.
   */
  async until(
    entry: DirectoryEntry,
    done: () => unknown,
    attempt: Attempt,
    startedAt = this.poolClient.env.now(),
  ): Promise<void> {
    while (!(await entry.changes.until(done, BLOCKED_CHECK_MS))) {
      this.signal.throwIfAborted();
      this.check(entry, attempt, startedAt);
    }
  }

  /** Throws if a wait for this actor, which began at `startedAt`, should end. Call it every `BLOCKED_CHECK_MS`. */
  check(entry: DirectoryEntry, attempt: Attempt, startedAt: number): void {
    const stall = this.#stallOf(entry, attempt, this.poolClient.env.now() - startedAt);
    if (!stall) return;
    const message = `${attempt.failed} ${stall.message} ${attempt.sequel}`.trimEnd();
    throw new ActorError(stall.code, message, { actorId: entry.record.id });
  }

  /** Whether a short request is better sent to another pool. */
  isStalled(process: Process): boolean {
    return process.pool.blockedBy !== undefined || this.#silentMs(process) >= SILENT_MS;
  }

  #stallOf(entry: DirectoryEntry, attempt: Attempt, waitedMs: number): Rejection | undefined {
    const { process } = entry;
    if (!process) return stallWithoutProcess(entry, waitedMs);
    const { id, worker } = process.pool;
    if (waitedMs < worker.drainMs - SILENT_MS) return undefined;
    const silentMs = this.#silentMs(process);
    if (waitedMs < worker.drainMs || silentMs < BLOCKED_CHECK_MS / 2) return undefined;
    const blocker = this.#blockerOf(process);
    if (blocker) {
      if (this.#willEnd(blocker) || (blocker === entry && attempt.creation)) return undefined;
      const advice = 'destroyActor or restartActor of that actor ends the process, as killActor does at once.';
      return {
        code: 'TIMEOUT',
        message: `Actor "${blocker.record.id}" blocks the event loop of pool ${id}; ${advice}`,
      };
    }
    if (silentMs < SILENT_MS) return undefined;
    const why = process.pool.blocked ? 'its event loop is blocked outside any call' : 'it is blocked, or cut off';
    return {
      code: 'UNAVAILABLE',
      message: `Pool ${id} has not answered for ${Math.round(silentMs / 1000)} s: ${why}.`,
    };
  }

  /** An actor that is being ended has its process killed at the deadline, if it still blocks it. */
  #willEnd({ state }: DirectoryEntry): boolean {
    return state.intent !== undefined && !(state.phase.name === 'starting' && isCreating(state));
  }

  /** All who wait for one process share one ping. */
  #silentMs(process: Process): number {
    const now = this.poolClient.env.now();
    const probe = this.#probes.get(process);
    if (probe) return now - probe.sentAt;
    this.#probes.set(process, { sentAt: now });
    const answered = (): void => void this.#probes.delete(process);
    this.poolClient.ask(process, 'ping', {}).then(answered, answered);
    return 0;
  }

  #blockerOf(process: Process): DirectoryEntry | undefined {
    const probe = this.#probes.get(process);
    const epoch = process.pool.blockedBy;
    if (!probe || epoch === undefined) return undefined;
    if (probe.blocker?.epoch !== epoch) {
      const entry = this.directory.residentsOf(process.pool).find(({ record }) => record.epoch === epoch);
      probe.blocker = { epoch, entry };
    }
    return probe.blocker.entry;
  }
}
