// The history of a simulated run, as it is written.
import { resultOf, type Call, type History, type Result, type Stamp } from '../../faults/history.ts';
import { currentProcess } from '../kernel/world.ts';

export type SimulatedHistory = Required<History>;

let history: SimulatedHistory;

/** The history of the run that is under way. Actors write to it, as the fault suite's write to their file. */
export const currentHistory = () => history;

export function beginHistory(): SimulatedHistory {
  return (history = { rounds: [], calls: [], runs: [], stored: {}, sightings: [], leaderActs: [], errors: [] });
}

/** The true time, which no process's clock shows. */
export const now = () => currentProcess().scheduler.now;

export function openCall(stamp: Stamp, actor: string, form: Call['form']): Call {
  return { caller: stamp.caller, seq: stamp.seq, actor, form, start: now(), end: undefined, result: undefined };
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
