import type { ClusterEvent } from '../../actor/events.ts';
import type { Environment } from '../../system/environment.ts';
import { queueMicrotask } from '../../system/microtask.ts';
import type { ExitStatus } from '../../wire/requests.ts';
import type { Process, Worker } from '../membership/members.ts';

/** Records workers and pools as they come and go. What a new leader merely learns of is no event. */
export class MemberEvents {
  readonly #beganAt: number;
  /** The workers whose first heartbeat is being applied, and only tells what was there before. */
  readonly #inherited = new Set<Worker>();

  constructor(
    private readonly env: Environment,
    private readonly heardAll: () => boolean,
    private readonly record: (event: ClusterEvent) => void,
  ) {
    this.#beganAt = env.wallTime();
  }

  workerAppeared(worker: Worker): void {
    if (this.heardAll() || worker.startedAt > this.#beganAt) {
      return this.#record('worker-joined', `It has joined the group "${worker.group}".`, { worker: worker.name });
    }
    this.#inherited.add(worker);
    queueMicrotask(() => this.#inherited.delete(worker));
  }

  workerLeft({ name, status }: Worker, cause: string): void {
    this.#record('worker-left', status === 'gone' ? 'It has drained.' : sentence(cause), { worker: name });
  }

  processStarted({ pool, pid }: Process): void {
    if (this.#inherited.has(pool.worker)) return;
    this.#record('pool-started', `Its process ${pid} is ready.`, { pool: pool.id, worker: pool.worker.name });
  }

  processEnded({ pool }: Process, { cause }: ExitStatus): void {
    this.#record('pool-ended', sentence(cause), { pool: pool.id, worker: pool.worker.name });
  }

  #record(kind: ClusterEvent['kind'], cause: string, where: Pick<ClusterEvent, 'pool' | 'worker'>): void {
    this.record({ at: this.env.wallTime(), kind, cause, ...where });
  }
}

function sentence(cause: string): string {
  return cause.charAt(0).toUpperCase() + cause.slice(1);
}
