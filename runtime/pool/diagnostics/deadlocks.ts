// Deadlocks are found by chasing edges. A call that has long waited for a lock sends a probe to the lock's holder,
// and on along the calls that the holder awaits. A probe that comes back to its own call has gone round a cycle.
// It is dropped where it meets a younger call that also waits, so just one call of each cycle gives way.
// A wait for an actor to start or end is an edge too: to its hooks, and to the calls that hold its end up.
import { ActorError } from '../../actor/errors.ts';
import { lifecycleRequestsAwaitedBy } from '../../client/calls/awaited.ts';
import type { OutgoingCall } from '../../client/calls/outgoing-call.ts';
import type { Timer } from '../../system/environment.ts';
import type { Peer } from '../../transport/network.ts';
import { MessageKind, type Epoch, type Hop, type Messages } from '../../wire/messages.ts';
import { unpackRecord, type ActorRecord } from '../../wire/records.ts';
import type { Activation } from '../activation/activation.ts';
import { PHASES } from '../activation/phases.ts';
import type { PoolServices } from '../activation/pool-services.ts';
import type { IncomingCall } from '../calls/incoming-call.ts';

const PROBES_A_TICK = 256;
/** A recovery leaves many calls waiting for their actors to start, and their probes must not crowd the store. */
const MAX_LOOKUPS = 16;

/** What the detector needs of its pool. */
export interface DeadlockParts extends Pick<
  PoolServices,
  'env' | 'config' | 'log' | 'dispatcher' | 'store' | 'busy' | 'emit'
> {
  readonly activations: { get(epoch: Epoch): Activation | undefined };
}

/**
 * Whether the call is left out of the wait-for graph: it is inside `ctx.unlocked`, or is a stream that waits for its
 * reader. Such a call does not have the lock, so what it awaits holds up no other call of its actor.
 */
function isSuspended({ suspension, stream }: IncomingCall): boolean {
  return Boolean(suspension?.waits) || stream?.idle === true;
}

/** The calls that a running call awaits. Of those that wait for one actor's lock, the first stands for all. */
function awaitedBy(parent: IncomingCall): OutgoingCall[] {
  if (!parent.children || isSuspended(parent)) return [];
  const routes = new Set<OutgoingCall['route']>();
  return [...parent.children].filter((child) => {
    if (!child.awaited || child.route.state === 'recalling' || child.state === 'new') return false;
    return child.state === 'sent' || (!routes.has(child.route) && routes.add(child.route));
  });
}

/** What a call that cannot go on waits for: the holder of the lock, or a hook. */
function blockerOf({ execution }: Activation, call: IncomingCall | undefined): IncomingCall | undefined {
  if (call?.state === 'held') return execution.open.find(({ isHook }) => isHook);
  return (call?.method.locks ?? true) ? execution.mailbox.holder : undefined;
}

/** A step to a call that has started. */
function through(path: Hop[], { label }: IncomingCall): Hop[] {
  return [...path, { call: '', label, rank: '' }];
}

function rankAt(path: Hop[], index: number): string {
  return path.at(index)?.rank ?? '';
}

/** A pool's deadlock detector. */
export class Deadlocks {
  readonly #reported = new WeakSet<OutgoingCall>();
  #ticker: Timer | undefined;
  #lookups = 0;

  constructor(private readonly pool: DeadlockParts) {}

  /** A method has made a call. */
  watch(): void {
    const periodMs = Math.max(5, this.pool.config.debug.deadlockMs / 4);
    this.#ticker ??= this.pool.env.every(periodMs, () => this.#tick()).unref();
  }

  receive(from: Peer, [, epoch, id, sent, path]: Messages['Probe']): void {
    const activation = this.pool.activations.get(epoch);
    const call = sent ? activation?.execution.find(from, id) : undefined;
    if (activation && (call || !sent)) this.#arrive(activation, call, path);
  }

  receiveForHooks([, epoch, ending, path]: Messages['HookProbe']): void {
    const activation = this.pool.activations.get(epoch);
    if (!activation || rankAt(path, -1) > rankAt(path, 0)) return;
    const { phase, execution } = activation;
    for (const call of execution.open) {
      const holdsUp = phase === 'starting' ? call.isHook : ending && PHASES[phase].reported === 'stopping';
      if (holdsUp) this.#spread(call, through(path, call));
    }
  }

  #arrive(activation: Activation, call: IncomingCall | undefined, path: Hop[]): void {
    const running = call?.state === 'running' ? call.runner : undefined;
    // A call that has started cannot be the one to give way.
    if (running ? path.length === 1 : rankAt(path, -1) > rankAt(path, 0)) return;
    if (running && !activation.execution.mailbox.isResuming(running)) return this.#spread(running, path);
    const blocker = blockerOf(activation, call);
    if (blocker) this.#spread(blocker, through(path, blocker));
  }

  #spread(parent: IncomingCall, path: Hop[]): void {
    for (const child of awaitedBy(parent)) {
      const key = this.#keyOf(child);
      if (key === path[0]?.call) this.#found(child, parent, path);
      else if (!path.some((hop) => hop.call === key)) this.#probe(child, path);
    }
    for (const { request, actorId } of isSuspended(parent) ? [] : lifecycleRequestsAwaitedBy(parent)) {
      const label = `${request}(${actorId})`;
      if (path.some((hop) => hop.call === label)) continue;
      void this.#probeHooks(actorId, request !== 'createActor', [...path, { call: label, label, rank: '' }]);
    }
  }

  #tick(): void {
    const parents = [...this.pool.busy].flatMap((execution) => execution.open).filter((call) => call.children?.size);
    if (parents.length === 0) {
      this.#ticker?.close();
      this.#ticker = undefined;
    }
    const before = this.pool.env.wallTime() - 0.75 * this.pool.config.debug.deadlockMs;
    const due = parents
      .flatMap(awaitedBy)
      .filter((call) => call.state !== 'sent' && call.madeAt <= before && !this.#tolerated(call));
    for (const call of due) if (this.pool.env.random() * due.length < PROBES_A_TICK) this.#probe(call, []);
  }

  #tolerated(call: OutgoingCall): boolean {
    return this.pool.config.debug.onDeadlock === 'warn' && this.#reported.has(call);
  }

  #keyOf(call: OutgoingCall): string {
    return `${this.pool.config.address}/${call.id}`;
  }

  #probe(call: OutgoingCall, path: Hop[]): void {
    const key = this.#keyOf(call);
    const onward = [...path, { call: key, label: call.label, rank: `${call.madeAt}/${key}` }];
    if (call.route.state === 'locating') return void this.#probeHooks(call.route.actorId, false, onward);
    this.pool.dispatcher.signal(
      call,
      (epoch) => [MessageKind.Probe, epoch, call.id, call.inFlight, onward] satisfies Messages['Probe'],
    );
  }

  /** Only the directory knows where an actor is that does not serve. */
  async #probeHooks(actorId: string, ending: boolean, path: Hop[]): Promise<void> {
    if (this.#lookups === MAX_LOOKUPS) return;
    this.#lookups++;
    try {
      const stored = await this.pool.store.get('actors', actorId);
      if (!stored) return;
      const { owner, epoch } = unpackRecord<ActorRecord>(stored.value);
      const { network } = this.pool.dispatcher.rpc;
      network.peer(owner).send([MessageKind.HookProbe, epoch, ending, path] satisfies Messages['HookProbe']);
    } catch {
      // The next tick sends another probe.
    } finally {
      this.#lookups--;
    }
  }

  #found(call: OutgoingCall, parent: IncomingCall, path: Hop[]): void {
    const { dispatcher, config, log } = this.pool;
    const cycle = [parent.label, ...path.map(({ label }) => label)].join(' → ');
    const message = `Deadlock: these calls wait for each other: ${cycle}. Use a tell, ctx.unlocked() or lock: false for one of them.`;
    const { actorId } = call.route;
    // Several probes may be on their way round at once.
    if (!this.#reported.has(call)) {
      this.#reported.add(call);
      log.warn({ actor: actorId, method: call.method, cycle }, message);
      this.pool.emit({ kind: 'deadlock', actorId, method: call.method, cause: cycle });
    }
    if (config.debug.onDeadlock === 'warn') return;
    // Only its pool can tell that a call which was sent has still not started.
    if (call.inFlight)
      dispatcher.signal(call, (epoch) => [MessageKind.Cancel, epoch, call.id, message] satisfies Messages['Cancel']);
    else dispatcher.fail(call, new ActorError('DEADLOCK', message, { actorId }));
  }
}
