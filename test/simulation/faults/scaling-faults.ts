// Faults that change where actors and replicas run.
import { unlessNoPool } from '../workload/operations.ts';
import { SET } from '../workload/replicas.ts';
import type { FaultKind, Injection } from './fault.ts';

export const SCALING_FAULTS: Record<string, FaultKind> = {
  'rebalance-actor': { weight: 6, inject: rebalance },
  'scale-replicas': {
    weight: 1,
    async inject({ workload, random, strike }, count = 1 + random.below(4)) {
      if (!workload.first.servers) return;
      strike(SET);
      await workload.request(SET, ({ cluster }) => cluster.scaleReplicas(SET, count).catch(unlessNoPool));
    },
  },
  'roll-replicas': {
    weight: 1,
    async inject({ workload, strike }) {
      if (!workload.first.servers) return;
      strike(SET);
      await workload.request(SET, ({ cluster }) => cluster.restartActor(SET));
    },
  },
};

/** Does what the rebalancer does once it has chosen. Among so many faults, it would seldom get that far by itself. */
async function rebalance({ fleet, random, strike }: Injection): Promise<void> {
  const leader = fleet.supervisors.find(({ role }) => role.leadership)?.role;
  leader?.node.process.post(() => {
    const lead = leader.leadership;
    const entry = lead && random.pick([...lead.directory.entries.values()]);
    if (!lead || !entry?.record.rebalance || entry.status !== 'running' || entry.state.intent) return;
    const pool = random.pick([...lead.membership.pools.values()].filter((each) => each.open && each !== entry.pool));
    if (!pool || entry.set?.followsPools) return;
    const fault = strike(entry.record.id);
    fault.end = fault.start;
    lead.reconciler.homes.setBoundFor(entry, pool);
    lead.reconciler.handle(entry, { type: 'rebalanceAsked', cause: 'It was rebalanced.' });
  });
}
