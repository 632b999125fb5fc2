// What a fault is, and what it has to work with.
import type { Injected } from '../../faults/history.ts';
import type { Node } from '../kernel/node.ts';
import type { Random } from '../kernel/random.ts';
import type { World } from '../kernel/world.ts';
import type { Workload } from '../workload/workload.ts';
import type { Fleet, Seat } from './fleet.ts';

export interface Stage {
  world: World;
  fleet: Fleet;
  workload: Workload;
  random: Random;
}

export interface Injection extends Stage {
  /** How long this fault is to last. */
  holdMs: number;
  /** Records that the fault begins now. A fault that finds no victim does not call it, and is not counted. */
  strike(target: string, kind?: string): Injected;
}

export interface FaultKind {
  /** How often it is drawn, against the others. */
  weight: number;
  /** The longest that it lasts. Default: 0. */
  holdMs?: number;
  /** Whether calls may fail by it, or plain actors lose their state. */
  harsh?: true;
  /** Whether it keeps heartbeats away. Two such faults in a row add up to a worker's loss, which is harsh. */
  silences?: true;
  /** The fault is over, and what it broke is replaced, when the promise resolves. */
  inject(injection: Injection): Promise<unknown>;
}

/** Resolves right after one of the victim's next steps, so that the fault finds it in the middle of something. */
export function catchBusy({ world, random }: Stage, { process }: Node): Promise<void> {
  const { scheduler } = world;
  return new Promise((resolve) => {
    process.afterInputs(1 + random.below(6), () => scheduler.schedule(-Infinity, resolve, 'timer'));
    scheduler.schedule(scheduler.now + 200, resolve, 'timer');
  });
}

/** Runs `task` on a seat that no other fault has, if there is one. */
export async function withSeat<Role extends { node: Node }>(
  injection: Injection,
  seats: Seat<Role>[],
  task: (seat: Seat<Role>) => Promise<unknown>,
): Promise<void> {
  const seat = injection.random.pick(seats.filter(({ busy }) => !busy));
  if (!seat) return;
  seat.busy = true;
  await catchBusy(injection, seat.role.node);
  injection.strike(seat.role.node.process.name);
  await task(seat);
  seat.busy = false;
}

/** Does something to each node for as long as the fault lasts. `begin` returns the way to undo it. */
export async function hold(
  { world, holdMs }: Injection,
  nodes: Node[],
  begin: (node: Node) => () => void,
): Promise<void> {
  const ends = nodes.map(begin);
  await world.sleep(holdMs);
  for (const end of ends) end();
}
