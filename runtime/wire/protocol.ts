/** A process's release, and the versions of the protocol that it speaks. */
export interface ProcessVersion {
  release: string;
  oldest: number;
  newest: number;
}

export const THIS_VERSION: ProcessVersion = { release: '0.2.0', oldest: 1, newest: 2 };

/** What a process is that names no version. */
export const FIRST_VERSION: ProcessVersion = { release: '0.1.0', oldest: 1, newest: 1 };
