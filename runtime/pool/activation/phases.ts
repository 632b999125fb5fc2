import { CLIENT, Form } from '../../wire/messages.ts';
import type { Hosted } from '../../wire/requests/pool.ts';
import type { IncomingCall } from '../calls/incoming-call.ts';
import type { Gate } from '../calls/mailbox.ts';

const NONE: Gate<IncomingCall> = () => false;
/** During a hook, only the calls that the actor awaits of itself may start. */
export const OWN_REQUESTS: Gate<IncomingCall> = (call) =>
  call.caller === call.activation.epoch && !(call.form & Form.Tell);
const FROM_ACTORS: Gate<IncomingCall> = (call) => call.caller !== CLIENT;

/** The phases of an activation, in their usual order: which new calls may start, and what a supervisor is told. */
export const PHASES = {
  /** Its type and its state are being read. */
  loading: { gate: NONE, reported: 'starting' },
  /** Its constructor and `postCreate` run. */
  starting: { gate: OWN_REQUESTS, reported: 'starting' },
  serving: { gate: undefined, reported: 'serving' },
  /** It waits for its running calls, and takes new ones because those may depend on them. */
  draining: { gate: undefined, reported: 'stopping' },
  /** It waits for its last calls to end, or for its state to be saved. */
  paused: { gate: NONE, reported: 'stopping' },
  /** It has drained, and serves other actors so that they can drain too. */
  quiesced: { gate: FROM_ACTORS, reported: 'stopping' },
  /** `preDestroy` runs. */
  stopping: { gate: OWN_REQUESTS, reported: 'stopping' },
  /** Its move was called off, and `postCreate` runs again. */
  resuming: { gate: OWN_REQUESTS, reported: 'stopping' },
  ended: { gate: NONE, reported: 'stopping' },
} as const satisfies Record<string, { gate: Gate<IncomingCall> | undefined; reported: Hosted['phase'] }>;

export type Phase = keyof typeof PHASES;
