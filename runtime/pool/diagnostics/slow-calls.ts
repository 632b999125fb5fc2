import type { ClusterEvent } from '../../observe/events.ts';
import type { Log } from '../../observe/logs/log.ts';
import type { IncomingCall } from '../calls/incoming-call.ts';

/** One slow call makes all those behind it slow, so an actor's method is reported only this often. */
const REPEAT_MS = 1000;

/** Reports calls that have been queued and running for too long. The agent does so while the pool is blocked. */
export class SlowCalls {
  readonly #limitMs: number;
  readonly #recent = new Set<string>();
  readonly #reported = new WeakSet<IncomingCall>();
  #recentSince = 0;

  constructor(
    slowCallMs: number,
    private readonly log: Log,
    private readonly emit: (event: Omit<ClusterEvent, 'at' | 'pool'>) => void,
  ) {
    this.#limitMs = slowCallMs || Infinity;
  }

  check(call: IncomingCall, now: number, progress: 'running' | 'ended'): void {
    if (now - call.arrivedAt >= this.#limitMs) this.#report(call, now, progress);
  }

  #report(call: IncomingCall, now: number, progress: 'running' | 'ended'): void {
    if (this.#reported.has(call) || this.#reported.has(call.runner) || call.stream?.idle) return;
    this.#reported.add(call);
    if (now - this.#recentSince > REPEAT_MS) {
      this.#recent.clear();
      this.#recentSince = now;
    }
    if (this.#recent.has(call.label)) return;
    this.#recent.add(call.label);

    const queuedMs = Math.max(0, Math.round(call.startedAt - call.arrivedAt));
    const runningMs = Math.round(now - Math.max(call.startedAt, call.arrivedAt));
    const { type, name: method } = call.method;
    const cause = `Queued for ${queuedMs} ms, then ${progress === 'ended' ? 'ran' : 'running'} for ${runningMs} ms.`;
    this.log.warn(
      { actor: call.activation.id, type, method, queuedMs, runningMs },
      `Slow call ${call.label}: ${cause}`,
    );
    this.emit({ kind: 'slow-call', actorId: call.activation.id, type, method, cause });
  }
}
