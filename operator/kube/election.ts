import type { V1Lease } from '@kubernetes/client-node';
import { hasStatus, type Api } from './api.ts';
import { pause } from './backoff.ts';
import { kinds, pathOf, type Raw } from './kinds.ts';

type Lease = Raw<V1Lease>;

const LEASE_SECONDS = 15;
/** A leader that could not renew gives up well before anyone else may take over. */
const RENEW_DEADLINE_MS = 10_000;
const RETRY_MS = 2000;

export interface ElectionOptions {
  lease: { namespace: string; name: string };
  identity: string;
  /** Starts leading, and returns the way to stop. */
  lead(): () => void;
  /** Called after each attempt that reached the API server. */
  onContact(): void;
  onError(error: Error): void;
}

/** The API server refuses a Lease whose times do not have six decimals. */
function microTime(): string {
  return new Date().toISOString().replace('Z', '000Z');
}

/** Competes for a Lease until it is stopped. A leader that loses it becomes a candidate again. */
export class Election {
  readonly #stopping = new AbortController();
  readonly #path: string;
  readonly #running: Promise<void>;
  #term: { stop(): void; deadline?: NodeJS.Timeout } | undefined;
  /** Expiry is counted on our own clock from when we saw the Lease change, so clocks need not agree. */
  #lastChange = { version: '', at: 0 };

  constructor(
    private readonly api: Api,
    private readonly options: ElectionOptions,
  ) {
    this.#path = pathOf(kinds.Lease, options.lease);
    this.#running = this.#run();
  }

  /** Stops leading, and frees the Lease so that a successor need not wait for it to expire. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#endTerm();
    await this.#running;
    try {
      const lease = await this.api.get<Lease>(this.#path);
      if (lease?.spec?.holderIdentity !== this.options.identity) return;
      await this.api.replace(this.#path, { ...lease, spec: { ...lease.spec, holderIdentity: '' } });
    } catch (error) {
      this.options.onError(error as Error);
    }
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      const deadline = performance.now() + RENEW_DEADLINE_MS;
      try {
        const held = await this.#claim();
        this.options.onContact();
        if (held && !signal.aborted) this.#extendTerm(deadline - performance.now());
        else this.#endTerm();
      } catch (error) {
        if (!hasStatus(error, 409)) this.options.onError(error as Error);
      }
      await pause(RETRY_MS, signal);
    }
  }

  async #claim(): Promise<boolean> {
    const lease = await this.api.get<Lease>(this.#path);
    const now = microTime();
    const renewal = { holderIdentity: this.options.identity, leaseDurationSeconds: LEASE_SECONDS, renewTime: now };
    if (!lease) {
      const { namespace, name } = this.options.lease;
      const body = { metadata: { name }, spec: { ...renewal, acquireTime: now } };
      await this.api.create(pathOf(kinds.Lease, { namespace }), body);
      return true;
    }
    const ours = lease.spec?.holderIdentity === this.options.identity;
    if (!ours && !this.#isFree(lease)) return false;
    const takeover = { acquireTime: now, leaseTransitions: (lease.spec?.leaseTransitions ?? 0) + 1 };
    await this.api.replace(this.#path, { ...lease, spec: { ...lease.spec, ...renewal, ...(!ours && takeover) } });
    return true;
  }

  #isFree({ metadata, spec }: Lease): boolean {
    const version = metadata.resourceVersion ?? '';
    if (version !== this.#lastChange.version) this.#lastChange = { version, at: performance.now() };
    const durationMs = (spec?.leaseDurationSeconds ?? LEASE_SECONDS) * 1000;
    return !spec?.holderIdentity || performance.now() - this.#lastChange.at > durationMs;
  }

  #extendTerm(ms: number): void {
    if (ms <= 0) return this.#endTerm();
    this.#term ??= { stop: this.options.lead() };
    clearTimeout(this.#term.deadline);
    this.#term.deadline = setTimeout(() => this.#endTerm(), ms);
  }

  #endTerm(): void {
    clearTimeout(this.#term?.deadline);
    this.#term?.stop();
    this.#term = undefined;
  }
}
