import type { Environment } from '../../system/environment.ts';
import { Condition } from '../../system/waiting.ts';
import { hostOf } from '../../transport/address.ts';
import type { Address } from '../../transport/link.ts';

/** Lets code wait for news of one worker, so that a heartbeat does not wake those that wait for another. */
export class HostConditions {
  readonly #hosts = new Map<string, { changes: Condition; waiters: number }>();

  constructor(private readonly env: Environment) {}

  /** As `Condition.until`. `address` is that of any process of the worker. */
  async until(address: Address, holds: () => unknown, ms?: number): Promise<boolean> {
    const key = hostOf(address);
    const host = this.#hosts.get(key) ?? { changes: new Condition(this.env), waiters: 0 };
    this.#hosts.set(key, host);
    host.waiters++;
    const held = await host.changes.until(holds, ms);
    if (--host.waiters === 0) this.#hosts.delete(key);
    return held;
  }

  notify(address: Address): void {
    this.#hosts.get(hostOf(address))?.changes.notify();
  }

  notifyAll(): void {
    for (const { changes } of this.#hosts.values()) changes.notify();
  }
}
