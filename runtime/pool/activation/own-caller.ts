import { Caller } from '../../client/calls/caller.ts';
import { detached } from '../../system/detached.ts';
import { Form, type Headers } from '../../wire/messages.ts';
import { payloadToBytes, releasePayload, type Payload } from '../../wire/payload.ts';
import type { IncomingCall } from '../calls/incoming-call.ts';
import type { LedgerOwner } from '../ledger/ledger-owner.ts';
import type { Ledger } from '../ledger/ledger.ts';
import type { Phase } from './phases.ts';
import type { PoolServices } from './pool-services.ts';

interface CallingActivation extends LedgerOwner {
  readonly pool: PoolServices;
  readonly keyed: boolean;
  readonly phase: Phase;
  doomed: boolean;
  enter(phase: Phase): void;
  runningCall(): IncomingCall | undefined;
  openLedger(): Ledger;
}

/** The maker of an activation's calls and posts. */
export function createCaller(activation: CallingActivation): Caller {
  const { id, epoch, code, durable, type, values } = activation;
  const { dispatcher, config, deadlocks } = activation.pool;
  const post = (actorId: string, method: string, args: Payload, headers: Headers | undefined): void => {
    caller.checkOpen(actorId);
    if (durable) {
      const bytes = payloadToBytes(args);
      releasePayload(args);
      return activation.openLedger().post(actorId, method, bytes, headers);
    }
    // A plain actor has no write to wait for. Its tells move with it, and their failures are logged.
    caller.tell({ actorId, method, options: headers && { headers } }, Form.Send, [args]).catch(() => {});
  };
  const setDoomed = (doomed: boolean): void => {
    activation.doomed = doomed && activation.keyed;
    detached(() => activation.enter(activation.phase));
  };
  const destroying = (accepted: Promise<unknown>): void => {
    setDoomed(true);
    accepted.catch(() => setDoomed(false));
  };
  const caller: Caller = new Caller({
    id: epoch,
    dispatcher,
    values,
    callTimeoutMs: config.callTimeoutMs,
    interceptors: type.interceptors,
    actor: { id, code, post, destroying, parent: () => activation.runningCall(), awaits: () => deadlocks.watch() },
  });
  // The directory gives no address for an actor that is starting, and its hooks may call it.
  caller.route(id).connect({ address: config.address, epoch, durable, ...type.traits });
  return caller;
}
