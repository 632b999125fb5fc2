/** What the test process does with a message: it sends it back, and then acts. */
export const Ask = { Echo: 0, Exit: 1, Close: 2, Block: 3, Die: 4 } as const;

/** The same for a message with a payload of floats. Each is answered with a payload. */
export const AskWithFloats = {
  /** Negates them in place, and answers with them. */
  Negate: 10,
  /** The same, and then dies. */
  NegateAndDie: 11,
  /** Keeps them. All of the rest answer with a `Report`. */
  Keep: 12,
  /** Keeps them only as a chunk in a byte stream, which takes their memory from them. */
  KeepInStream: 13,
  /** Captures them for itself, and keeps that. */
  Capture: 14,
  Drop: 15,
} as const;

export interface Report {
  /** The first and last element of the array just received, and of each that is kept. */
  received: number[];
  kept: number[][];
  cacheBytes: number;
  spillBytes: number;
}
