import { MessageKind, type CallerId, type Epoch, type Messages } from '../../wire/messages.ts';
import type { OutgoingCall } from './outgoing-call.ts';

/** The message that carries a call to the activation of this epoch. */
export function callMessage(call: OutgoingCall, epoch: Epoch, caller: CallerId, form: number): Messages['Call'] {
  const first = call.recovery?.retry;
  const retry: Messages['Call'][7] = first && [first[0], first[1], call.route.env.wallTime() - first[2]];
  const message: Messages['Call'] = [MessageKind.Call, epoch, call.id, form, call.method, call.args, caller, retry];
  const headers = call.options?.headers;
  if (headers) message.push(headers);
  return message;
}
