import { within } from '../../system/waiting.ts';
import type { CreateRequest } from '../../wire/requests.ts';
import type { Dispatcher } from '../routing/dispatcher.ts';

const FIRST_REPEAT_MS = 100;
const LAST_REPEAT_MS = 5000;

/** Removes the actors whose `createActor` was given up after its request had been sent. */
export class AbandonedCreations {
  readonly #removals = new Map<string, Promise<unknown>>();

  constructor(private readonly dispatcher: Dispatcher) {}

  /** `creating` is the request that is still open. */
  add(request: CreateRequest, creating: Promise<unknown>): void {
    const { id } = request;
    const removal: Promise<unknown> = Promise.all([this.#removals.get(id), this.#remove(request, creating)]).finally(
      () => this.#removals.get(id) === removal && this.#removals.delete(id),
    );
    this.#removals.set(id, removal);
  }

  /** Resolves once no abandoned creation can take this id any more. Undefined if there is none. */
  removalOf(id: string): Promise<unknown> | undefined {
    return this.#removals.get(id);
  }

  /** Waits for the removals, for at most `ms`. Undefined if there is none. */
  finish(ms: number): Promise<unknown> | undefined {
    return this.#removals.size > 0 ? within(this.dispatcher.env, ms, Promise.all(this.#removals.values())) : undefined;
  }

  /**
   * The uid names the actor of this very creation, so an actor that `getIfExists` found is not touched. A destroy can
   * reach the supervisor before the actor has its record, so it is repeated until the creation has been answered.
   */
  async #remove({ id, uid }: CreateRequest, creating: Promise<unknown>): Promise<void> {
    const { env, leader, log, unavailableTimeoutMs } = this.dispatcher;
    const answered = creating.catch(() => {});
    const body = { id, uid, wait: false, abandoned: true };
    try {
      for (let pauseMs = FIRST_REPEAT_MS, last = false; ; pauseMs = Math.min(2 * pauseMs, LAST_REPEAT_MS)) {
        await leader.request('destroy', body, unavailableTimeoutMs);
        if (last) return;
        last = await within(env, pauseMs, answered);
      }
    } catch (err) {
      log.warn({ actor: id, err }, `The creation of actor "${id}" was given up, but the actor may exist`);
    }
  }
}
