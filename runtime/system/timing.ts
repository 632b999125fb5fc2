// The times that depend on each other, in milliseconds. test/unit/timing.test.ts holds the relations between them, each
// with its reason. Processes of two releases run side by side during an upgrade, so a relation must also hold between
// an old value and a new one. A time that concerns one file alone stands in that file.

// The connection to NATS

/** The period of the clock that connections and links count in. */
export const BUS_TICK_MS = 250;
/** A connection that has been silent for this long is pinged. */
export const CONNECTION_PING_MS = 500;
/** A connection that has been silent for this long is replaced. */
export const CONNECTION_DEAD_MS = 2250;
/** After an outage of NATS, the other processes get this long to come back before their silence counts. */
export const OUTAGE_GRACE_MS = 30_000;

// Links between two processes

/** A peer at whose address nobody has listened for this long is reported as absent. */
export const PEER_ABSENT_MS = 5000;
/** The link to a peer that has been absent for this long is ended. */
export const PEER_GONE_MS = 600_000;

// The lease

export const LEASE_RENEW_MS = 1000;
/** For this long after it sent a renewal that succeeded, a leader acts without asking the store again. */
export const LEASE_SURE_MS = 2000;
/** How often a standby reads the lease. */
export const LEASE_POLL_MS = 250;
/** A lease that has not been renewed for this long is taken. Reads are counted, so an outage does not count. */
export const LEASE_STALE_MS = 3500;

// Membership

export const HEARTBEAT_MS = 1000;
/** A worker that is silent for this long loses its name to a new one, which is most likely itself, restarted. */
export const NAME_KEPT_MS = 2500;
/** A worker that is silent for this long is lost, and its actors start elsewhere. */
export const WORKER_LOST_MS = 5000;
/** How long a new leader waits for heartbeats before it answers from what it knows of the pools. */
export const FIRST_HEARTBEATS_MS = 2000;
/** How long workers get to find a new leader. At this roll call, a worker that has not reported is lost. */
export const NEW_LEADER_GRACE_MS = 10_000;
/** How long a request that needs every worker's version waits for the roll call. */
export const ROLL_CALL_WAIT_MS = 15_000;

// Waiting for a leader

/** How long a process that starts waits for a supervisor to lead. */
export const SUPERVISOR_WAIT_MS = 6000;
/** How long a leaving worker waits for a supervisor before it parks its actors in the store by itself. */
export const PARKING_WAIT_MS = 6000;

// Pools that do not answer

/** An agent reports a pool as blocked once its event loop has been silent for this long. */
export const POOL_BLOCKED_MS = 1000;
/** The shortest silence of a pool that fails a call. */
export const POOL_UNREACHABLE_MS = 5000;
/** How long the news of a crash may take after the crashed process's links have gone down. */
export const EXIT_NEWS_MS = 3000;
/** How often an agent has a pool look for the leader, once the pool has failed to find it. */
export const CUT_OFF_PROBE_MS = 900;
/** A pool that misses this many of those probes in a row is cut off. */
export const CUT_OFF_MISSES = 6;
/** A longer gap between the leader's answers means that the agent was cut off too, so that misses prove nothing. */
export const CUT_OFF_ANSWER_GAP_MS = 2500;

// Calls

/** The default of `unavailableTimeoutMs`. */
export const DEFAULT_UNAVAILABLE_MS = 300_000;
/** The default of `drainMs`. */
export const DEFAULT_DRAIN_MS = 120_000;
/** How long a durable actor keeps the results of a caller that acknowledges nothing. */
export const RESULTS_KEPT_MS = 600_000;
/** How far the clocks of two machines are taken to differ at most. */
export const CLOCK_SKEW_MS = 60_000;
