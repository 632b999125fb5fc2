import { ActorError } from '../../actor/errors.ts';
import { suggest } from '../../actor/option-checks.ts';
import type { Peer } from '../../transport/network.ts';
import { Form, MessageKind, type Epoch, type Messages } from '../../wire/messages.ts';
import { releasePayloads } from '../../wire/payload.ts';
import { SUBSCRIBE } from '../../wire/requests/keyed.ts';
import { Method } from '../code/actor-type.ts';
import { receivePost, subscribe } from '../ledger/serve-ledger.ts';
import type { PoolRuntime } from '../pool-runtime.ts';
import { admit } from './admit.ts';
import { answer } from './answers.ts';
import type { Execution } from './execution.ts';
import { IncomingCall } from './incoming-call.ts';
import { failed } from './invoke.ts';
import type { EndedAt } from './mailbox.ts';

function refusal(pool: PoolRuntime, { activation, method, label }: IncomingCall): ActorError {
  const { name, methods } = activation.type;
  const details = { actorId: activation.id };
  if (methods.has(method.name)) {
    return new ActorError(
      'OVERLOADED',
      `${label} was refused: its pool has ${pool.load.calls} calls pending.`,
      details,
    );
  }
  if (typeof Object.getOwnPropertyDescriptor(activation.actor, method.name)?.value === 'function') {
    const advice = `Write it as a method: ${method.name}() { … }`;
    const message = `"${method.name}" is a field of ${name} that holds a function, and a ref can call only methods. ${advice}`;
    return new ActorError('UNKNOWN_METHOD', message, details);
  }
  const message = `${name} has no method "${method.name}" that a ref can call.${suggest(method.name, [...methods.keys()])}`;
  const shipped = pool.activations.get(activation.epoch)?.code !== undefined;
  const older =
    ' If your class has it, the actor runs older code: call cluster.deploy(), or run "actorcluster deploy".';
  return new ActorError('UNKNOWN_METHOD', shipped ? message + older : message, details);
}

function accept(pool: PoolRuntime, from: Peer, message: Messages['Call'], now: number): EndedAt {
  const { 1: epoch, 2: id, 3: form, 4: name, 5: args, 6: caller, 7: retry } = message;
  const activation = pool.activations.get(epoch);
  if (!activation || activation.phase === 'loading') {
    releasePayloads(args);
    return void from.send([MessageKind.Nack, id, false] satisfies Messages['Nack']);
  }
  const declared = activation.type.methods.get(name);
  const method = form & Form.Post ? declared?.locking : declared;
  const call = new IncomingCall(activation, method ?? new Method(activation.type.name, name, false), from, args);
  call.id = id;
  call.form = form;
  call.caller = caller;
  if (retry) call.durability = { retry };
  if (message.length > 8) call.headers = message[8];
  const delay = form & Form.Post ? receivePost(activation, call) : undefined;
  admit(call, now);
  if (method && !pool.load.full) return activation.execution.mailbox.add(call, now);
  if (name === SUBSCRIBE) return void subscribe(activation, call);
  return void answer(call, failed(delay ?? refusal(pool, call)));
}

function cancel(execution: Execution, call: IncomingCall, deadlock: string | undefined): void {
  const actorId = call.activation.id;
  const message = `${call.label} was cancelled by its caller.`;
  if (call.state !== 'running') {
    const reason = new ActorError(deadlock ? 'DEADLOCK' : 'CANCELLED', deadlock ?? message, { actorId });
    call.cancellation = { reason };
    execution.dismiss(call, reason);
    execution.mailbox.pump();
  } else if (!deadlock) execution.abort(call, new ActorError('CANCELLED', message, { actorId, ran: 'maybe' }));
}

/** A stream whose reader is gone would stay open for ever, also one that has yet to start. Other calls end by themselves. */
function endStreamsOf(pool: PoolRuntime, peer: Peer): void {
  const isItsStream = (call: IncomingCall): boolean => call.peer === peer && (call.form & Form.Stream) !== 0;
  for (const execution of pool.busy) {
    for (const call of [...execution.mailbox.waiting(), ...execution.open].filter(isItsStream)) {
      const message = `The consumer of ${call.label} could not be reached, so the stream was ended.`;
      const details = { actorId: call.activation.id, ran: call.state === 'running' ? 'yes' : 'no' } as const;
      const error = new ActorError('UNAVAILABLE', message, details);
      if (call.state === 'running') execution.abort(call, error);
      else execution.dismiss(call, error);
    }
  }
}

/** Connects the pool's activations to the messages of the call path. */
export function serveCalls(pool: PoolRuntime): void {
  const { rpc } = pool.dispatcher;
  const executionOf = (epoch: Epoch): Execution | undefined => pool.activations.get(epoch)?.execution;
  let lastCaller: Peer | undefined;
  let endedAt: EndedAt;

  rpc.receive('Call', (from, message, follows) => {
    if (from !== lastCaller) pool.callers.add((lastCaller = from));
    endedAt = accept(pool, from, message, (follows ? endedAt : undefined) ?? pool.env.now());
  });
  rpc.receive('Cancel', (from, [, epoch, id, deadlock]) => {
    const execution = executionOf(epoch);
    const call = execution?.find(from, id);
    if (execution && call) cancel(execution, call, deadlock);
  });
  rpc.receive('Credit', (from, [, epoch, id, count]) => executionOf(epoch)?.find(from, id)?.stream?.credit(count));
  rpc.receive('Ack', (from, [, epoch, caller, floor]) =>
    executionOf(epoch)?.committer?.retries.acknowledge(from.address, caller, floor),
  );
  rpc.receive('Probe', (from, message) => pool.deadlocks.receive(from, message));
  rpc.receive('HookProbe', (_from, message) => pool.deadlocks.receiveForHooks(message));
  rpc.on('absent', (peer) => endStreamsOf(pool, peer));
  rpc.on('down', (peer) => {
    pool.callers.lose(peer);
    endStreamsOf(pool, peer);
  });
}
