import { ActorError } from '../actor/errors.ts';
import type { WebSource } from '../web/source.ts';
import { Teardown } from './teardown.ts';

/** A role that starts in the background, since it may have to wait for NATS, and can be stopped meanwhile. */
export class Service<Running> {
  /** Rejects on a fault that no waiting can mend. Resolves also if it is stopped first. */
  readonly started: Promise<void>;
  running: Running | undefined;
  readonly #teardown = new Teardown();
  readonly #stopping = new AbortController();

  constructor(start: (teardown: Teardown, signal: AbortSignal) => Promise<Running>) {
    const { signal } = this.#stopping;
    this.started = this.#teardown
      .guard(() => start(this.#teardown, signal))
      .then(
        (running) => void (this.running = running),
        (error: unknown) => {
          if (!signal.aborted) throw error;
        },
      );
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.running = undefined;
    // The first run ends what the start is waiting on; the second, what it has made since.
    await this.#teardown.run();
    await this.started.catch(() => {});
    await this.#teardown.run();
  }
}

/** A source that says why it has no answer until its service runs. */
export function sourceOf(service: Service<{ source: WebSource }>): WebSource {
  const source = (): WebSource => {
    if (service.running) return service.running.source;
    throw new ActorError('UNAVAILABLE', 'This process is still waiting for NATS.');
  };
  return {
    pools: async () => source().pools(),
    workers: async () => source().workers(),
    supervisors: async () => source().supervisors(),
    searchActors: async (query) => source().searchActors(query),
    sharedValues: async () => source().sharedValues(),
    releaseValue: async (id) => source().releaseValue(id),
    activity: async () => source().activity(),
    call: async (...args) => source().call(...args),
    describe: async (id) => source().describe(id),
    scale: async (...args) => source().scale(...args),
    events: () => source().events(),
    subscribe: async (...args) => source().subscribe(...args),
    sleepers: (query) => source().sleepers(query),
  };
}
