// Makes sure that a caller's open calls are not lost when the caller, or the actor that they are for, ends or moves.
import { ActorError } from '../../actor/errors.ts';
import { within, sleep } from '../../system/waiting.ts';
import { Form } from '../../wire/messages.ts';
import { payloadFromBytes, payloadToBytes } from '../../wire/payload.ts';
import type { StoredCall } from '../../wire/records.ts';
import type { Caller } from './caller.ts';
import { inTime, type TimeLimit } from '../../system/time-limit.ts';
import { Recovery, type OutgoingCall } from './outgoing-call.ts';
import type { ReplicaRoute } from '../replicas/replica-route.ts';
import type { Route } from '../routing/route.ts';

const RETRY_MS = 10;

/**
 * Whether the pool has answered the request, which travels behind all the calls that were sent before it.
 *
 * The wait ends early once `needed` is false. A pool is watched only while it has calls to answer, so after its last
 * answer nothing would tell this process soon that it has died.
 */
async function ask(
  route: Route | ReplicaRoute,
  { name, started }: { name: 'sync' | 'recall'; started: boolean },
  needed: () => boolean,
  deadline: TimeLimit,
): Promise<boolean> {
  const { target, destination, sender, env } = route;
  if (!target || !destination) return false;
  const body = { epoch: target.epoch, caller: sender.id, started };
  let answered = false;
  const asking = destination.request(name, body, target.epoch).then(
    () => (answered = true),
    () => {},
  );
  const pointless = (): boolean => route.destination !== destination || !needed();
  await inTime(deadline, async (ms) => (await within(env, ms, asking)) || pointless());
  return answered;
}

/** Whether the actor has confirmed all the calls of the route. */
async function syncActor(route: Route, started: boolean, open: () => boolean, deadline: TimeLimit): Promise<boolean> {
  route.fill(true);
  const { target } = route;
  const answered = route.state === 'ready' && (await ask(route, { name: 'sync', started }, open, deadline));
  return answered && route.state === 'ready' && route.target === target;
}

/** Whether each of the calls has ended, or is at a replica that has confirmed it. */
async function syncReplicas(calls: OutgoingCall[], started: boolean, deadline: TimeLimit): Promise<boolean> {
  const sentTo = calls.map((call) => (call.inFlight && call.balancing ? (call.route as ReplicaRoute) : undefined));
  const confirmed = new Set<unknown>();
  const sync = async (route: ReplicaRoute | undefined): Promise<void> => {
    if (route && (await ask(route, { name: 'sync', started }, () => route.openCalls > 0, deadline)))
      confirmed.add(route);
  };
  await Promise.all([...new Set(sentTo)].map(sync));
  return calls.every((call, at) => call.state === 'ended' || (call.route === sentTo[at] && confirmed.has(call.route)));
}

/** Waits until the route's present calls have reached their actor or, with `started`, have left its mailbox. */
export async function flush(route: Route, started: boolean, deadline: TimeLimit): Promise<void> {
  const calls = route.openCalls();
  const open = (): boolean => calls.some((call) => call.state !== 'ended');
  while (open() && deadline.leftMs > 0) {
    route.balancer?.sendAll();
    const balanced = route.balancer?.active;
    if (await (balanced ? syncReplicas(calls, started, deadline) : syncActor(route, started, open, deadline))) return;
    await sleep(route.env, RETRY_MS);
  }
}

/** Closes a caller once its accepted tells have started, and with `everything`, its other calls too. */
export async function deliverAndClose(caller: Caller, everything: boolean, deadline: TimeLimit): Promise<void> {
  caller.beginClosing();
  const due = (call: OutgoingCall): boolean => !call.abandoned && (everything || (call.form & Form.Tell) !== 0);
  const deliver = async (route: Route): Promise<void> => {
    if (route.lastHold) await within(route.env, deadline.leftMs, route.lastHold.ended);
    await flush(route, true, deadline);
    // A durable actor's crash would undo a tell that has only started, and only a caller that is still open can retry it.
    while (
      route.target?.durable &&
      route.calls.find((call) => due(call) && call.state !== 'sent') &&
      deadline.leftMs > 0
    ) {
      await sleep(route.env, RETRY_MS);
    }
  };
  await Promise.all([...caller.routes.values()].filter((route) => route.openCalls().some(due)).map(deliver));
  caller.close();
}

type LastingOptions = Pick<StoredCall, 'key' | 'headers'>;

/** The options that a call keeps when its caller moves. */
function lastingOptions({ key, headers }: LastingOptions): LastingOptions {
  return { ...(key !== undefined && { key }), ...(headers && { headers }) };
}

/**
 * Closes the caller of an actor that moves, and returns the calls that its next activation must send first.
 * Waiting for them instead would never end where their actor is the caller itself, or is moving too.
 */
export async function handOver(caller: Caller, deadline: TimeLimit): Promise<StoredCall[]> {
  caller.beginClosing();
  for (const route of caller.routes.values()) route.acknowledge();
  caller.state = 'closed';
  const recall = async (route: Route | ReplicaRoute): Promise<void> => {
    const inFlight = (): boolean => route.calls.find((call) => call.inFlight) !== undefined;
    while (inFlight() && deadline.leftMs > 0) {
      if (await ask(route, { name: 'recall', started: false }, inFlight, deadline)) return;
      await sleep(route.env, RETRY_MS);
    }
    const calls = route.calls.toArray().filter((call) => call.inFlight && !route.canRetry(call)).length;
    if (calls === 0) return;
    const message = `Actor "${route.actorId}" did not confirm ${calls} calls before their caller had to move: they may be lost`;
    caller.dispatcher.log.warn({ actor: caller.options.actor?.id, to: route.actorId, calls }, message);
  };
  await Promise.all(
    [...caller.routes.values()].flatMap((route) => [route, ...(route.balancer?.routes ?? [])]).map(recall),
  );

  const outbox: StoredCall[] = [];
  for (const call of caller.openCalls()) {
    const { route, method, form } = call;
    if (route.canRetry(call)) call.carrier.markRetry?.(call);
    else if (call.state !== 'queued') continue;
    outbox.push({
      actorId: route.actorId,
      method,
      form,
      args: call.args.map(payloadToBytes),
      retry: call.recovery?.retry,
      ...lastingOptions(call.options ?? {}),
    });
    const details = { actorId: route.actorId, ran: 'maybe' } as const;
    if (form & Form.Tell) call.resolve?.(undefined);
    else call.reject?.(new ActorError('MOVED', `The caller of ${call.label} moved before the reply came.`, details));
    caller.dispatcher.end(call);
  }
  caller.close();
  return outbox;
}

/** Sends the calls that an earlier activation handed over. Nobody is left to take their replies. */
export function resend(caller: Caller, outbox: StoredCall[]): void {
  for (const { actorId, method, form, args, retry, ...options } of outbox) {
    const call = caller.open({ actorId, method, options }, form | Form.Tell, args.map(payloadFromBytes));
    if (retry) (call.recovery = new Recovery()).retry = retry;
    caller.send(call, lastingOptions(options));
  }
}
