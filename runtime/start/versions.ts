// What the roles on NATS learn of each other's versions.
import { hostname } from 'node:os';
import type { SupervisorInfo } from '../actor/info.ts';
import type { VersionSurvey } from '../supervisor/versions/candidacy.ts';
import { systemEnvironment } from '../system/system-environment.ts';
import type { Broker } from '../transport/nats/broker.ts';
import { findSupervisors } from '../transport/nats/versions/supervisors.ts';
import { findIncompatibleWorkers, findWorkerVersions } from '../transport/nats/versions/workers.ts';
import { FIRST_VERSION, versionInfo, type Party } from '../wire/protocol.ts';

/** A standby of protocol 1 shows itself every 250 ms. A person waits for the list; a feature can wait for more signs. */
const LISTEN_MS = { list: 600, feature: 1500 };

/** The name of a supervisor in this process. */
export function supervisorName(): string {
  return `${hostname()}-${process.pid}`;
}

/** What the processes of a cluster say of themselves. */
export interface Roster {
  supervisors: () => Promise<SupervisorInfo[]>;
  workers: () => Promise<Party[]>;
}

/** Those who ask for the supervisors while a survey runs share its answer. */
export function rosterOf(broker: Broker): Roster {
  let running: Promise<SupervisorInfo[]> | undefined;
  const list = async (): Promise<SupervisorInfo[]> => {
    const seen = await findSupervisors(systemEnvironment, broker, LISTEN_MS.list);
    return seen.map(({ name, leading, version }) => ({
      name,
      status: leading ? 'leading' : 'standby',
      ...versionInfo(version),
    }));
  };
  return {
    supervisors: () => (running ??= list().finally(() => (running = undefined))),
    workers: () => findWorkerVersions(systemEnvironment, broker),
  };
}

export function versionSurvey(broker: Broker): VersionSurvey {
  return {
    async supervisors() {
      const seen = await findSupervisors(systemEnvironment, broker, LISTEN_MS.feature);
      return seen.map(({ name, leading, version }) => ({
        name: `${leading ? 'leading' : 'standby'} supervisor "${name}"`,
        version,
      }));
    },
    async incompatible() {
      const [leader, workers] = await Promise.all([
        broker.findLeader(),
        findIncompatibleWorkers(systemEnvironment, broker),
      ]);
      if (leader?.refusal === undefined) return workers;
      return [{ name: 'the cluster', version: leader.version ?? FIRST_VERSION }, ...workers];
    },
  };
}
