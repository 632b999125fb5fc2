// Which faults a seed stands for. The seed fixes the faults and the load; how they interleave is up to the machine.
import { createHash } from 'node:crypto';

const FAULTS_PER_ROUND = 50;
const ROUND_MS = 15_000;

interface Profile {
  /** How often it is drawn, against the others. */
  weight: number;
  /** The longest that it lasts. */
  holdMs: number;
  /** Whether calls may fail by it, or plain actors lose their state. */
  harsh?: true;
  /** The most of it in one round, where more would leave no time in which the cluster works. */
  limit?: number;
}

const PROFILES = {
  'move-actor': { weight: 8, holdMs: 0 },
  'drain-worker': { weight: 4, holdMs: 1500, limit: 3 },
  'signal-worker-tree': { weight: 3, holdMs: 1500, limit: 1 },
  'add-worker': { weight: 2, holdMs: 3000, limit: 1 },
  'pause-pool': { weight: 5, holdMs: 3000 },
  'kill-supervisor': { weight: 2, holdMs: 2000, limit: 2 },
  'stop-supervisor': { weight: 1, holdMs: 1000, limit: 1 },
  'pause-supervisor': { weight: 2, holdMs: 9000, limit: 1 },
  'kill-nats': { weight: 1, holdMs: 3000, limit: 1 },
  'restart-all-nats': { weight: 0.25, holdMs: 2000, limit: 1 },
  'pause-nats': { weight: 0.6, holdMs: 7000, limit: 1 },
  cut: { weight: 10, holdMs: 0 },
  'drop-silently': { weight: 2, holdMs: 0, limit: 1 },
  'kill-pool': { weight: 10, holdMs: 0, harsh: true, limit: 10 },
  'kill-worker': { weight: 3, holdMs: 1500, harsh: true, limit: 2 },
  'kill-draining-worker': { weight: 2, holdMs: 60, harsh: true, limit: 1 },
  'pause-worker': { weight: 3, holdMs: 10_000, harsh: true, limit: 1 },
  'usurp-worker': { weight: 6, holdMs: 1500, harsh: true, limit: 2 },
  'black-hole': { weight: 4, holdMs: 10_000, harsh: true, limit: 2 },
  refuse: { weight: 3, holdMs: 10_000, harsh: true, limit: 2 },
  'cut-off-pool': { weight: 3, holdMs: 15_000, harsh: true, limit: 1 },
  'fill-store': { weight: 1, holdMs: 5000, harsh: true, limit: 1 },
  'lose-answers': { weight: 5, holdMs: 0, harsh: true },
} satisfies Record<string, Profile>;

export type FaultKind = keyof typeof PROFILES;

export interface Fault {
  kind: FaultKind;
  /** From the start of its round. */
  atMs: number;
  holdMs: number;
  /** Chooses the victim among whatever there is at the time. */
  pick: number;
}

export interface PlannedRound {
  harsh: boolean;
  faults: Fault[];
}

/** Numbers in [0, 1) that follow from a seed. */
export function seededRandom(seed: number): () => number {
  let drawn = 0;
  return () => createHash('sha256').update(`${seed} ${drawn++}`).digest().readUInt32LE() / 2 ** 32;
}

/** At least `count` faults. Every third round is free of crashes, and the first is one of those. */
export function planRounds(seed: number, count: number): PlannedRound[] {
  const random = seededRandom(seed);
  return Array.from({ length: Math.ceil(count / FAULTS_PER_ROUND) }, (_, index) => drawRound(random, index % 3 !== 0));
}

/** One round of a seed's schedule, counted from 1. */
export function planRound(seed: number, round: number): PlannedRound {
  return planRounds(seed, round * FAULTS_PER_ROUND).at(-1)!;
}

function drawRound(random: () => number, harsh: boolean): PlannedRound {
  const faults: Fault[] = [];
  while (faults.length < FAULTS_PER_ROUND) {
    const open = (Object.entries(PROFILES) as [FaultKind, Profile][]).filter(
      ([kind, profile]) =>
        (harsh || !profile.harsh) && faults.filter((fault) => fault.kind === kind).length < (profile.limit ?? Infinity),
    );
    let lot = random() * open.reduce((sum, [, { weight }]) => sum + weight, 0);
    const [kind, profile] = open.find(([, { weight }]) => (lot -= weight) < 0)!;
    // The root favours long holds, which outlast the time after which a worker is replaced.
    const holdMs = Math.round(Math.sqrt(random()) * profile.holdMs);
    const atMs = Math.round(random() * (ROUND_MS - holdMs / 2));
    faults.push({ kind, atMs, holdMs, pick: Math.floor(random() * 1e6) });
  }
  return { harsh, faults: faults.sort((a, b) => a.atMs - b.atMs) };
}
