// What a fault run records. Callers record calls, and actors record runs, so each side checks the other.
import type { BankHistory } from './bank.ts';

/** Milliseconds on a clock that all processes of a machine share. */
export function now(): number {
  return Number(process.hrtime.bigint() / 1000n) / 1000;
}

/** Names a call by its caller, and by how many calls that caller sent before it. */
export interface Stamp {
  caller: string;
  seq: number;
}

export type Result =
  /** `run` is the call's own run; for a read, the latest run in the state that it saw. */
  | { kind: 'reply'; run: string | null }
  | { kind: 'failure'; code: string; ran: 'no' | 'maybe' | 'yes'; message: string }
  /** A tell was taken for sending. */
  | { kind: 'accepted' };

/** The result of a call that was rejected. A write that throws as asked names its run, and counts as answered. */
export function resultOf(error: Error & { run?: string; code?: string; ran?: 'no' | 'maybe' | 'yes' }): Result {
  const { name, run, code, ran, message, stack } = error;
  if (name === 'ActorError') return { kind: 'failure', code: code!, ran: ran!, message };
  return run ? { kind: 'reply', run } : { kind: 'failure', code: name, ran: 'maybe', message: stack ?? message };
}

export interface Call extends Stamp {
  actor: string;
  /** A `request` is anything else that a cluster is asked, such as to move an actor. */
  form: 'write' | 'tell' | 'read' | 'destroy' | 'request';
  /** The process that made it, where faults can pause that. */
  from?: string;
  start: number;
  end?: number;
  result?: Result;
  /** The code by which its caller may end it, with a time limit or a signal. */
  givenUpBy?: 'TIMEOUT' | 'CANCELLED';
}

/** One execution of a write. Each names the one before it in the actor's state, so a state stands for its whole past. */
export interface Run extends Stamp {
  id: string;
  parent: string | null;
  actor: string;
  pid: number;
  at: number;
  /** How often its caller lets a crash repeat the call. Default: 0. */
  retries?: number;
}

export interface Injected {
  kind: string;
  target: string;
  /** The process that it hit, if it hit one. */
  pid?: number | undefined;
  start: number;
  /** How long the fault itself lasts. What remains until `end` is the cluster's own time. Default: 0. */
  holdMs?: number;
  /** When what it broke had been replaced. */
  end?: number;
}

/** A stretch of faults, which begins and ends with a whole and quiet cluster. */
export interface Round {
  /** Whether processes crash or are cut off in it. In other rounds no call may fail, and no state be lost. */
  harsh: boolean;
  start: number;
  /** When the cluster was whole and quiet again. */
  end?: number;
  faults: Injected[];
}

/** An actor was found to exist, by a question that was asked at this time. */
export interface Sighting {
  actor: string;
  at: number;
}

/** Something that a supervisor may do only while no other has taken over. `began` is the start of its term. */
export interface LeaderAct {
  supervisor: string;
  term: number;
  act: 'began' | 'created an actor' | 'went on leading';
  at: number;
}

/** An error that the runtime threw by itself, and that no caller was meant to get. */
export interface RuntimeError {
  process: string;
  message: string;
  at: number;
}

export interface History {
  rounds: Round[];
  calls: Call[];
  /** In the order in which they started. */
  runs: Run[];
  /** For each durable actor, the latest run in its stored state at the end. */
  stored: Record<string, string | null>;
  /** The ids of the replica sets. Their runs name the set as their actor. */
  sets?: string[];
  /** Of actors whose id is used only once. */
  sightings?: Sighting[];
  /** In the order of their times. */
  leaderActs?: LeaderAct[];
  errors?: RuntimeError[];
  bank?: BankHistory;
}
