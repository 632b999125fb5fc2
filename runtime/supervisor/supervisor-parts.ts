import type { Log } from '../observe/logs/log.ts';
import type { RpcEndpoint } from '../rpc/endpoint.ts';
import type { Store } from '../store/store.ts';
import type { GroupPolicy } from './autoscaling/group-policy.ts';
import type { Contact } from './membership/worker-failure-detector.ts';
import type { Candidacy } from './versions/candidacy.ts';

export interface SupervisorParts {
  rpc: RpcEndpoint;
  store: Store;
  log: Log;
  /** Its connection to NATS. Without one it is the only supervisor, and its worker is in its own process. */
  contact: Contact | undefined;
  /** Whether the store outlives the cluster's processes. */
  lasting: boolean;
  /** Its view of the other processes' versions. Without one, they are all of its own release. */
  candidacy?: Candidacy | undefined;
  /** Whether actors are moved to even out the load. Default: `false`. */
  rebalance?: boolean | undefined;
  /** The groups whose number of workers follows the wanted count. Default: none. */
  autoscale?: GroupPolicy[] | undefined;
}
