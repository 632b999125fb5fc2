// The history of a simulated run, as it is written.
import { sleep } from '../../../runtime/system/waiting.ts';
import { resultOf, type Call, type History, type Result, type Stamp } from '../../faults/history.ts';
import { currentProcess } from '../kernel/world.ts';

export interface SimulatedHistory extends Required<History> {
  /** The orders of the bank whose deposit or reminder has run. */
  effects: string[];
}

let history: SimulatedHistory;

/** The history of the run that is under way. Actors write to it, as the fault suite's write to their file. */
export const currentHistory = () => history;

export function beginHistory(): SimulatedHistory {
  const lists = { rounds: [], calls: [], runs: [], sets: [], sightings: [], leaderActs: [], errors: [], effects: [] };
  return (history = { ...lists, stored: {}, bank: { accepted: [] } });
}

/** The true time, which no process's clock shows. */
export const now = () => currentProcess().scheduler.now;

export const pause = (ms: number) => sleep(currentProcess().env, ms);

/** Names an instance of an actor. */
export const newName = () => `${currentProcess().pid}-${currentProcess().random.hex(3)}`;

export function openCall(stamp: Stamp, actor: string, form: Call['form']): Call {
  const { caller, seq } = stamp;
  return { caller, seq, actor, form, from: currentProcess().name, start: now(), end: undefined, result: undefined };
}

/** Notes how and when a call ends. Never rejects. */
export function settleCall(call: Call, answer: Promise<unknown>): Promise<Result> {
  const end = (result: Result) => ((call.end = now()), (call.result = result));
  return answer.then(
    (run) =>
      end(call.form === 'tell' ? { kind: 'accepted' } : { kind: 'reply', run: typeof run === 'string' ? run : null }),
    (error) => end(resultOf(error)),
  );
}
