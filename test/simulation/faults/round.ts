// One round of faults, from a whole and quiet cluster to the next.
import type { Injected, Round } from '../../faults/history.ts';
import type { FaultKind, Stage } from './fault.ts';
import { NETWORK_FAULTS } from './network-faults.ts';
import { PROCESS_FAULTS } from './process-faults.ts';
import { SCALING_FAULTS } from './scaling-faults.ts';

export const KINDS = Object.entries({ ...PROCESS_FAULTS, ...NETWORK_FAULTS, ...SCALING_FAULTS }).map(
  ([name, kind]) => ({
    name,
    ...kind,
  }),
);

/** The time in which a silent connection is noticed and replaced. */
const RECONNECTION_MS = 4000;

/** `onStrike` is told of each fault as it begins. */
export async function playRound(stage: Stage, round: Round, onStrike: (fault: Injected) => void): Promise<void> {
  const { world, workload, random } = stage;
  // A round that leaves some kinds out tries the others harder, and one with long gaps lets each fault take effect.
  const kinds = KINDS.filter(
    (kind) => (round.harsh || !kind.harsh) && (kind.name === 'move-actor' || random.chance(0.6)),
  );
  const gapMs = random.pick([100, 300, 300, 1000]);
  const injections: Promise<void>[] = [];
  let silentUntil = 0;

  async function inject(kind: FaultKind & { name: string }): Promise<void> {
    // The root favours long holds, which outlast the time after which a worker is replaced.
    const holdMs = Math.sqrt(random.next()) * (kind.holdMs ?? 0);
    if (kind.silences && !round.harsh) {
      if (world.now < silentUntil) return;
      silentUntil = world.now + holdMs + RECONNECTION_MS;
    }
    const struck: Injected[] = [];
    const strike = (target: string, name = kind.name) => {
      const fault = { kind: name, target, start: world.now, holdMs };
      struck.push(fault);
      round.faults.push(fault);
      onStrike(fault);
      return fault;
    };
    await kind.inject({ ...stage, holdMs, strike });
    for (const fault of struck) fault.end = world.now;
  }

  for (let left = gapMs > 500 ? 20 : 60; left > 0; left--) {
    // Half of the faults come on the heels of the one before, while the cluster is still reacting to that.
    await world.sleep(random.next() * (random.chance(0.5) ? 10 : 2 * gapMs));
    // Calls cost most of a run's time, so they are made where a fault can hit them.
    for (let calls = 1 + random.below(2); calls > 0; calls--) workload.step();
    injections.push(inject(random.weighted(kinds)));
  }
  await Promise.all(injections);
  await recover(stage);
}

/** Waits until every call has settled, and the cluster is whole. */
export async function recover({ fleet, workload }: Stage): Promise<void> {
  const { node, cluster } = workload.first;
  await workload.finishCalls();
  await fleet.whole(() => node.process.run(() => cluster.pools()));
  await workload.settle();
}
