/** How far a deploy has come. */
export interface DeployProgress {
  /** `'reverting'` once a failure has made it put back what it had moved. */
  phase: 'deploying' | 'reverting';
  /** How many actors this phase has restarted. A replica counts as one, and a sleeping actor not at all. */
  done: number;
  /** How many it has to restart. */
  total: number;
}

/** Options of `deploy`. */
export interface DeployOptions {
  /** Is called at the start of each phase, and after each step. Default: none. */
  onProgress?: (progress: DeployProgress) => void;
  /** When it aborts, the deploy puts back what it has moved, and rejects with `CANCELLED`. Default: none. */
  signal?: AbortSignal;
}

/** What a deploy has done. */
export interface DeployResult {
  /** How many actors were restarted on the new code. */
  actors: number;
  /** The export names of the types whose code changed. */
  types: string[];
}
