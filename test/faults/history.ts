// What a fault run records. Callers record calls, and actors record runs, so each side checks the other.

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

export interface Call extends Stamp {
  actor: string;
  /** A `request` is anything else that a cluster is asked, such as to move an actor. */
  form: 'write' | 'tell' | 'read' | 'request';
  start: number;
  end?: number;
  result?: Result;
}

/** One execution of a write. Each names the one before it in the actor's state, so a state stands for its whole past. */
export interface Run extends Stamp {
  id: string;
  parent: string | null;
  actor: string;
  pid: number;
  at: number;
}

export interface Injected {
  kind: string;
  target: string;
  /** The process that it hit, if it hit one. */
  pid?: number | undefined;
  start: number;
  /** When what it broke had been replaced. */
  end?: number;
}

/** A stretch of faults, which begins and ends with a whole and quiet cluster. */
export interface Round {
  /** Whether processes crash or are cut off in it. In other rounds no call may fail, and no state be lost. */
  harsh: boolean;
  start: number;
  faults: Injected[];
}

export interface History {
  rounds: Round[];
  calls: Call[];
  /** In the order in which they started. */
  runs: Run[];
  /** For each durable actor, the latest run in its stored state at the end. */
  stored: Record<string, string | null>;
}
