// On whose behalf a ref is used. The async context alone cannot say: a socket that two actors share calls all its
// listeners in the context of the call that opened it. So each ref also knows the activation that received it.
import { createRef } from '../../client/api/ref.ts';
import type { Caller } from '../../client/calls/caller.ts';
import type { DecodeContext, ErrorClass } from '../../wire/payload.ts';
import type { CallTarget, IncomingCall } from '../calls/incoming-call.ts';
import { isMethodCode } from '../calls/running.ts';

export interface RefOwner extends CallTarget {
  readonly ended: boolean;
  readonly caller: Caller;
  readonly type: CallTarget['type'] & { readonly values: DecodeContext };
  readonly pool: CallTarget['pool'] & { currentCaller(owner?: RefOwner): Caller };
}

/**
 * The activation that makes a call through a ref of `owner`, or undefined if the pool itself makes it.
 * `running` is the call in whose context the code executes, and `live` is its activation, unless that has ended.
 */
export function userOfRef(
  owner: RefOwner | undefined,
  running: IncomingCall | undefined,
  live: RefOwner | undefined,
): RefOwner | undefined {
  // This holds for an activation that has ended too, so that the calls of its leftover timers fail.
  if (owner && running?.activation === owner) return owner;
  if (!owner || owner.ended) return live;
  // A method may use the ref of another actor, which it found in a variable of their module.
  return live && running?.state === 'running' && isMethodCode(running) ? live : owner;
}

/** Decodes the values that one activation receives. */
export class OwnedValues implements DecodeContext {
  #caller: (() => Caller) | undefined;

  constructor(private readonly owner: RefOwner) {}

  get valueTypes(): DecodeContext['valueTypes'] {
    return this.owner.type.values.valueTypes;
  }

  ref(id: string): unknown {
    const { owner } = this;
    return createRef(id, (this.#caller ??= () => owner.pool.currentCaller(owner)));
  }

  errorClass(className: string): ErrorClass | undefined {
    return this.owner.type.values.errorClass(className);
  }
}
