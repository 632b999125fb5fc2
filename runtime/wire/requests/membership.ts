// What the leading supervisor answers about the cluster's members.
import type { WorkerInfo } from '../../actor/info.ts';
import type { WorkerReport } from './worker.ts';

export interface MembershipRequests {
  /**
   * `replaced` lists the worker's pools that were given up as lost, and must end. `refusal` says why the worker is not
   * accepted, unless that is because its name is taken.
   */
  heartbeat(report: WorkerReport): { accepted: boolean; replaced: string[]; refusal?: string };
  /** A leader of protocol 1 names no versions. */
  workers(request: undefined): (Omit<WorkerInfo, 'version' | 'protocol'> & Partial<WorkerInfo>)[];
}
