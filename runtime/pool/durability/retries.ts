import { ActorError } from '../../actor/errors.ts';
import type { Environment } from '../../system/environment.ts';
import { originOf, type CallerId } from '../../wire/messages.ts';
import { payloadFromBytes, payloadToBytes } from '../../wire/payload.ts';
import type { StateRecord } from '../../wire/records.ts';
import type { IncomingCall, Outcome } from '../calls/incoming-call.ts';
import { failed } from '../calls/invoke.ts';
import { Results } from './results.ts';
import { overtaken } from './state-errors.ts';

/** Whether the call may simply run again: it changes nothing, or the ledger knows whether it has run. */
function isRepeatable({ method, errand }: IncomingCall): boolean {
  return method.readOnly || errand !== undefined;
}

/** Keeps the outcomes of a durable actor's calls, and recognises a call that comes again after a crash. */
export class Retries {
  readonly results: Results;
  /** Calls come in runs from one caller, and a name that is made anew must also be hashed anew. */
  #lastCaller = { address: '', caller: -1, origin: '' };

  constructor(env: Environment, record: StateRecord | undefined) {
    this.results = new Results(env, record);
  }

  /** `write` is the first that will hold the outcome. */
  remember(call: IncomingCall, { status, values }: Outcome, write: number, interrupted: boolean): void {
    if (isRepeatable(call)) return;
    const [origin, id] = call.durability?.retry ?? [this.#originOf(call.peer?.address ?? '', call.caller), call.id];
    this.results.add(origin, { write, interrupted, stored: [id, status, values.map(payloadToBytes)] });
  }

  /** The answer to a call that must not run again, and the write that holds it. */
  recall(call: IncomingCall): { outcome: Outcome; write: number } | undefined {
    const retry = call.durability?.retry;
    if (!retry || isRepeatable(call)) return undefined;
    const result = call.method.locks ? this.results.find(retry) : 'unknown';
    if (!result) return undefined;
    if (typeof result === 'object') {
      const [, status, values] = result.stored;
      return { outcome: { status, values: values.map(payloadFromBytes) }, write: result.write };
    }
    const actorId = call.activation.id;
    if (result === 'overtaken') return { outcome: failed(overtaken(actorId, call.label)), write: 0 };
    const message = `The process of actor "${actorId}" ended under ${call.label}, which cannot be retried.`;
    return { outcome: failed(new ActorError('ACTOR_DIED', message, { actorId, ran: 'maybe' })), write: 0 };
  }

  /** Forgets the results of this caller's calls below `floor`, whose answers it has. */
  acknowledge(address: string, caller: CallerId, floor: number): void {
    this.results.acknowledge(this.#originOf(address, caller), floor);
  }

  #originOf(address: string, caller: CallerId): string {
    if (this.#lastCaller.address !== address || this.#lastCaller.caller !== caller)
      this.#lastCaller = { address, caller, origin: originOf(address, caller) };
    return this.#lastCaller.origin;
  }
}
