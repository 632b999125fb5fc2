import type { RpcEndpoint } from '../../rpc/endpoint.ts';
import { NEW_LEADER_GRACE_MS, OUTAGE_GRACE_MS, WORKER_LOST_MS } from '../../system/timing.ts';
import { sleep } from '../../system/waiting.ts';
import type { Worker } from './members.ts';
import type { Membership } from './membership.ts';

const TICK_MS = 250;

/** The supervisor's own connection. */
export interface Contact {
  /** When it last came back, by `env.now()`. */
  readonly connectedAt: number;
  roundTrip(timeoutMs: number): Promise<boolean>;
}

export interface FailureDetectorParts {
  membership: Membership;
  rpc: RpcEndpoint;
  contact: Contact;
  /** Resolves once the store has said that this supervisor still leads. */
  confirmLead(): Promise<void>;
  /** Every worker that lives has had the time to report to this leader. */
  onRollCall(): void;
}

/** Declares workers lost. Their silence counts only while the supervisor itself could have heard them. */
export class WorkerFailureDetector {
  #listenedMs = 0;
  #rollCalled = false;

  constructor(private readonly parts: FailureDetectorParts) {}

  async run(signal: AbortSignal): Promise<void> {
    const { contact, membership } = this.parts;
    for (let last = this.parts.rpc.env.now(); !signal.aborted;) {
      await sleep(this.parts.rpc.env, TICK_MS, { ref: false });
      const connected = await contact.roundTrip(2 * TICK_MS);
      const now = this.parts.rpc.env.now();
      // A long tick means that this process stood still, and has heartbeats waiting to be read.
      const listenedMs = connected ? Math.min(now - last, 2 * TICK_MS) : 0;
      last = now;
      this.#listenedMs += listenedMs;
      for (const worker of membership.workers.values()) worker.silentMs += listenedMs;
      if (connected && !this.#inGrace) await this.#judge();
    }
  }

  /** A supervisor that has been replaced hears no heartbeats either, so it first makes sure that it leads. */
  async lose(worker: Worker, cause: string, stillDue: () => boolean = () => true): Promise<void> {
    await this.parts.confirmLead();
    if (!stillDue()) return;
    this.parts.membership.remove(worker, cause);
    this.parts.rpc.drop(worker.peer, cause);
  }

  get #inGrace(): boolean {
    return this.parts.rpc.env.now() - this.parts.contact.connectedAt < OUTAGE_GRACE_MS;
  }

  async #judge(): Promise<void> {
    const due = (worker: Worker): boolean => worker.silentMs >= WORKER_LOST_MS && !this.#inGrace;
    const cause = `worker lost: no heartbeat for ${WORKER_LOST_MS / 1000} s.`;
    const silent = [...this.parts.membership.workers.values()].filter(due);
    await Promise.all(silent.map((worker) => this.lose(worker, cause, () => due(worker))));
    if (this.#rollCalled || this.#listenedMs < NEW_LEADER_GRACE_MS) return;
    await this.parts.confirmLead();
    this.#rollCalled = !this.#inGrace;
    if (this.#rollCalled) this.parts.onRollCall();
  }
}
