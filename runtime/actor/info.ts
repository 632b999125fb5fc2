/** A pool: one process that hosts actors. */
export interface PoolInfo {
  /** Unique in the cluster, and the same after the pool's process has been restarted. */
  id: string;
  /** The name of the pool's worker. */
  worker: string;
  /** The group of the pool's worker. */
  group: string;
  /** The pool's number within its worker, from 0. */
  index: number;
  /** What placement asks for: `cpu`, `gpu` or a label of your own. */
  label: string;
  /** The id of the one device that the pool sees, if it has a GPU. */
  gpu?: string;
  /** The process id, on the worker's machine. */
  pid: number;
  /** How many actors the pool hosts. */
  actors: number;
  /** The share of its GPU that actors have booked, if any have. */
  bookedGpu?: number;
  /** The bytes of its worker's memory that its actors have booked, if any have. */
  bookedMemory?: number;
  /** The id of the one actor that the pool was started for, if it is dedicated. */
  dedicatedTo?: string;
}

/** Where an actor is in its life. `waiting` means that no pool can take it yet. */
export type ActorStatus = 'starting' | 'running' | 'moving' | 'waiting' | 'failed' | 'sleeping';

/** An actor or a replica set, as the directory knows it. A set has no worker, pool or pid. */
export interface ActorInfo {
  /** Unique in the cluster. */
  id: string;
  /** The export name of its class. */
  type: string;
  /** Its key, if it is a keyed actor. Only such an actor can be `sleeping`. */
  key?: string;
  /** Where it is in its life. */
  status: ActorStatus;
  /** The name of its worker; undefined while it has no pool. */
  worker: string | undefined;
  /** The id of its pool; undefined while it has none. */
  pool: string | undefined;
  /** The process id of its pool; undefined while it has none. */
  pid: number | undefined;
  /** How often it has been started again after a crash. */
  restarts: number;
  /** How often it has moved with its state. */
  moves: number;
  /** Whether its state is stored before each reply. */
  durable: boolean;
  /** Set for a replica set. */
  replicas?: {
    /** How many replicas it should have. */
    wanted: number;
    /** How many replicas serve. */
    running: number;
    /** Whether that count was given. If not, the set has one replica in every pool that fits. */
    fixed: boolean;
  };
  /** For a replica: the id of its set. */
  replicaOf?: string;
  /** What it has booked, if anything. */
  booking?: {
    /** A share of one GPU. */
    gpu?: number;
    /** Bytes of its worker's memory. */
    memory?: number;
  };
}

/** A worker: an agent with its pools. */
export interface WorkerInfo {
  name: string;
  group: string;
  status: 'ready' | 'leaving';
  pools: number;
  actors: number;
  /** The release of its agent and pools. */
  version: string;
  protocol: ProtocolRange;
}

/** The versions of the protocol that a process speaks. */
export interface ProtocolRange {
  oldest: number;
  newest: number;
}

/** A supervisor that is running. */
export interface SupervisorInfo {
  /** Its machine and process id; for release 0.1.0, which tells neither, an id of its connection. */
  name: string;
  status: 'leading' | 'standby';
  /** Its release. */
  version: string;
  protocol: ProtocolRange;
}
