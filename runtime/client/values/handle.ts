import { inspect } from 'node:util';
import { REF_ID } from '../../actor/ref-id.ts';
import { SHARED_REF_PREFIX, type Shared } from '../../actor/shared.ts';
import type { CurrentCaller } from '../api/ref-method.ts';
import { readValue } from './read.ts';

/** What stands behind a `Shared`. */
export class SharedHandle implements Shared {
  readonly id: string;
  readonly #caller: CurrentCaller;

  constructor(id: string, caller: CurrentCaller) {
    this.id = id;
    this.#caller = caller;
  }

  get [REF_ID](): string {
    return SHARED_REF_PREFIX + this.id;
  }

  async get(): Promise<unknown> {
    return readValue(this.#caller(), this.id);
  }

  async release(): Promise<void> {
    const caller = this.#caller();
    caller.checkOpen();
    const { leader, unavailableTimeoutMs } = caller.dispatcher;
    await leader.request('releaseValue', { id: this.id }, unavailableTimeoutMs);
  }

  [inspect.custom](): string {
    return `Shared(${inspect(this.id)})`;
  }
}
