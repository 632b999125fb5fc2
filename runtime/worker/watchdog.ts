import type { DebugSettings } from '../actor/debug-options.ts';
import type { ClusterEvent } from '../observe/events.ts';
import type { Log } from '../observe/logs/log.ts';
import type { Environment, Timer } from '../system/environment.ts';
import type { CurrentCall } from '../wire/current-call-page.ts';
import type { PoolProcess } from './pool-process.ts';
import type { PoolSlot } from './pool-slot.ts';

/** Pings the pools, and speaks for one whose event loop is blocked: it names the call, and may kill the process. */
export class Watchdog {
  readonly #periodMs: number;
  readonly #timer: Timer;

  constructor(
    private readonly env: Environment,
    private readonly debug: DebugSettings,
    slots: () => Iterable<PoolSlot>,
    private readonly log: Log,
    private readonly emit: (event: ClusterEvent) => void,
  ) {
    const soonestMs = Math.min(debug.slowCallMs || Infinity, debug.hungPoolMs || Infinity);
    this.#periodMs = Math.max(20, Math.min(1000, soonestMs / 4));
    this.#timer = env
      .every(this.#periodMs, () => {
        for (const slot of slots()) if (slot.process?.serving) this.#check(slot, slot.process);
      })
      .unref();
  }

  stop(): void {
    this.#timer.close();
  }

  #check(slot: PoolSlot, process: PoolProcess): void {
    const { pinged } = process;
    if (!pinged) {
      process.pinged = { blockedMs: 0, reported: false };
      return process.send({ type: 'ping' });
    }
    // Ticks are counted, and not time: if this process was the one that was blocked, the answer is just unread.
    const blockedMs = (pinged.blockedMs += this.#periodMs);
    pinged.reported ||= this.#reportIfSlow(slot, process.currentCall, blockedMs);
    const { hungPoolMs } = this.debug;
    if (hungPoolMs > 0 && blockedMs >= hungPoolMs) {
      process.kill(`it hung: its event loop was blocked for over ${hungPoolMs} ms (hungPoolMs).`, true);
    }
  }

  #reportIfSlow({ id: pool }: PoolSlot, call: CurrentCall | undefined, blockedMs: number): boolean {
    const queuedMs = Math.round(call?.queuedMs ?? 0);
    const runningMs = Math.round(call?.startedAt ? this.env.wallTime() - call.startedAt : blockedMs);
    if (this.debug.slowCallMs === 0 || queuedMs + runningMs < this.debug.slowCallMs) return false;
    if (!call) {
      const cause = `Its event loop has been blocked for ${blockedMs} ms, outside any call.`;
      this.log.warn({ pool, blockedMs }, `Pool ${pool} is blocked. ${cause}`);
      this.emit({ at: this.env.wallTime(), kind: 'blocked-pool', pool, cause });
      return true;
    }
    const { actorId, type, method } = call;
    const cause = `Queued for ${queuedMs} ms, then running for ${runningMs} ms, and its pool's event loop is blocked.`;
    this.log.warn(
      { pool, actor: actorId, type, method, queuedMs, runningMs },
      `Slow call ${actorId}.${method}: ${cause}`,
    );
    this.emit({ at: this.env.wallTime(), kind: 'blocked-pool', pool, actorId, type, method, cause });
    return true;
  }
}
