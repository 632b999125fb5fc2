// One simulated run, from a seed to a checked history.
import { createHash } from 'node:crypto';
import { ActorError } from '../../runtime/actor/errors.ts';
import { Fenced } from '../../runtime/pool/durability/state-errors.ts';
import { StoreRefused } from '../../runtime/store/store.ts';
import { ORDERS_LIMIT_MS } from '../faults/bank.ts';
import { check, type Violation } from '../faults/checker.ts';
import type { Round } from '../faults/history.ts';
import type { Stage } from './faults/fault.ts';
import { Fleet } from './faults/fleet.ts';
import { playRound, recover } from './faults/round.ts';
import type { LogLine } from './kernel/process.ts';
import { Random } from './kernel/random.ts';
import { World } from './kernel/world.ts';
import { requestLogger } from './request-log.ts';
import { beginHistory, type SimulatedHistory } from './workload/recorder.ts';
import { Workload } from './workload/workload.ts';

const ROUNDS = 4;
/** A round that takes longer, in simulated time, is stuck. */
const ROUND_LIMIT_MS = 280_000;

class OrderLost extends Error {}

export interface Outcome {
  seed: number;
  history: SimulatedHistory;
  /** Of the history, and of how many steps it took. */
  hash: string;
  violations: Violation[];
  steps: number;
  simulatedMs: number;
}

/** Is told of each fault, and of each line that a process logs. */
export type Trace = (at: number, source: string, text: string, fields?: object) => void;

export async function simulate(seed: number, trace?: Trace, verbose = false): Promise<Outcome> {
  const history = beginHistory();
  const random = new Random(seed);
  const onError = (process: string, error: unknown) => {
    trace?.(world.now, process, 'threw', { err: error });
    history.errors.push({ process, message: String(error), at: world.now });
  };
  const onLog = (process: string, { level, fields, message }: LogLine) => {
    trace?.(world.now, process, `${level}: ${message}`, fields);
    if (level === 'error' && isUnexpected(fields)) onError(process, `${message}: ${String(fields.err)}`);
  };
  const world: World = new World({
    seed: random.below(2 ** 32),
    latencyMs: random.pick([0.2, 0.5, 4]),
    // Two clocks may differ by a minute before the runtime says that it cannot be sure.
    clockOffsetMs: random.pick([0, 200, 25_000]),
    clockDrift: random.pick([0, 0.001, 0.02]),
    onJoin: verbose ? requestLogger() : undefined,
    onLog,
    onError,
  });

  const breakdown = await world
    .run(() => play(world, random, history, trace))
    .then(
      () => [],
      (error: Error): Violation[] => [
        { rule: error instanceof OrderLost ? 'posted' : 'settles', actor: 'the cluster', detail: error.message },
      ],
    );
  for (const fault of history.rounds.flatMap(({ faults }) => faults)) fault.end ??= world.now;
  // Without the stored states, durable actors would be held to the rules of plain ones.
  const judged = ({ rule }: Violation) =>
    breakdown.length === 0 || ['settles', 'prompt', 'no-error', 'gone', 'one-leader'].includes(rule);
  const violations = [...check(history).filter(judged), ...breakdown];
  const { steps } = world.scheduler;
  const hash = createHash('sha256')
    .update(JSON.stringify([steps, history]))
    .digest('hex')
    .slice(0, 16);
  return { seed, history, hash, violations, steps, simulatedMs: world.now };
}

/** The checker judges what follows from an `ActorError`, a full store or a fence. Any other error is a bug of its own. */
function isUnexpected(fields: { err?: unknown }): fields is { err: unknown } {
  // The save of an activation that was discarded meanwhile ends so.
  if (String(fields.err) === 'Error: The instance has ended.') return false;
  return fields.err !== undefined && ![ActorError, StoreRefused, Fenced].some((kind) => fields.err instanceof kind);
}

async function play(world: World, random: Random, history: SimulatedHistory, trace: Trace | undefined): Promise<void> {
  const fleet = new Fleet(world, random.fork());
  const stage = { world, fleet, workload: new Workload(world, random.fork()), random };
  const inRound = async (harsh: boolean, work: (round: Round) => Promise<void>) => {
    const round: Round = { harsh, start: world.now, faults: [] };
    const name = `round ${history.rounds.push(round)}`;
    trace?.(world.now, 'script', `${name} begins, ${harsh ? 'with' : 'without'} crashes`);
    const over = await world.scheduler.within(ROUND_LIMIT_MS, work(round));
    if (!over) throw new Error(`${name} was not over after ${ROUND_LIMIT_MS / 1000} s`);
    round.end = world.now;
    if (!(await world.scheduler.within(ORDERS_LIMIT_MS, stage.workload.finishOrders())))
      throw new OrderLost(`A post or a reminder of ${name} had no effect within ${ORDERS_LIMIT_MS / 1000} s`);
    await world.sleep(1);
  };

  await inRound(false, async () => {
    await Promise.all(fleet.workers.map(({ role }) => role.ready));
    await stage.workload.start();
  });
  for (let index = 0; index < ROUNDS; index++) {
    await inRound(random.chance(0.65), (round) =>
      playRound(stage, round, ({ kind, target, holdMs }) =>
        trace?.(world.now, 'script', `${kind} of ${target} for ${Math.round(holdMs!)} ms`),
      ),
    );
  }
  await inRound(true, (round) => restartAll(stage, round));
}

/** Kills every supervisor and worker. What comes back shows what was stored. */
async function restartAll(stage: Stage, round: Round): Promise<void> {
  const { world, fleet, workload } = stage;
  round.faults.push({ kind: 'kill-all', target: 'the cluster', start: world.now, end: world.now });
  for (const { role } of [...fleet.supervisors, ...fleet.workers]) role.node.process.crash();
  for (const seat of fleet.supervisors) seat.role = fleet.startSupervisor();
  await Promise.all(fleet.workers.map((seat) => fleet.refill(seat, seat.role.name)));
  await recover(stage);
  await workload.readStored();
}
