// The protocol is all that processes exchange: packets, frames, requests and records. See docs/upgrading.md.
//
//   1  release 0.1.0, which names no version
//   2  processes name their versions; the request `restore`
//
// These keep their form in every release, so that any two can tell each other why they cannot work together: the
// question for the leader and its answer, the subjects under `versions`, a packet's header, a frame's first five bytes,
// the two refusals of a format (in a `Reset` packet and in a frame, both of format 1), and a heartbeat's `version`.
import type { ProtocolRange } from '../actor/info.ts';

/** A process's release, and the versions of the protocol that it speaks. */
export interface ProcessVersion extends ProtocolRange {
  release: string;
}

export const THIS_VERSION: ProcessVersion = { release: '0.2.0', oldest: 1, newest: 2 };

/** What a process is that names no version. */
export const FIRST_VERSION: ProcessVersion = { release: '0.1.0', oldest: 1, newest: 1 };

/** A process or a cluster, as a message names it. */
export interface Party {
  name: string;
  version: ProcessVersion;
}

/** Bytes that are whole, but in a format that this release does not read. */
export class UnknownFormat extends Error {
  constructor(
    what: string,
    readonly found: number,
    readonly known: number,
  ) {
    super(`A ${what} has format version ${found}, and this release reads version ${known}.`);
  }
}

const ADVICE = 'Upgrade the older one to a release that shares a version with the other.';

/** Whether data from another process is a version. */
export function isProcessVersion(data: unknown): data is ProcessVersion {
  const { release, oldest, newest } = (data ?? {}) as Partial<ProcessVersion>;
  return typeof release === 'string' && Number.isSafeInteger(oldest) && Number.isSafeInteger(newest);
}

/** The versions that all of them speak, under the release of the first; undefined if there is none. */
export function sharedVersions(first: ProcessVersion, others: ProcessVersion[]): ProcessVersion | undefined {
  const oldest = Math.max(first.oldest, ...others.map((each) => each.oldest));
  const newest = Math.min(first.newest, ...others.map((each) => each.newest));
  return oldest <= newest ? { release: first.release, oldest, newest } : undefined;
}

/** A version as the command line and the web port show it. */
export function versionInfo({ release, oldest, newest }: ProcessVersion): { version: string; protocol: ProtocolRange } {
  return { version: release, protocol: { oldest, newest } };
}

/** Such as `release 0.2.0, protocol 1 to 2`. */
export function describeVersion({ release, oldest, newest }: ProcessVersion): string {
  return `release ${release}, protocol ${oldest === newest ? oldest : `${oldest} to ${newest}`}`;
}

/** Why two parties cannot work together; undefined if they can. */
export function mismatchOf(one: Party, other: Party): string | undefined {
  if (sharedVersions(one.version, [other.version])) return undefined;
  const [first, second] = [one, other].map(({ name, version }) => `${name} (${describeVersion(version)})`);
  return `${first} and ${second} share no protocol version. ${ADVICE}`;
}

/** Why this process ends a link. The words suit both ends, since the peer is sent them too. */
export function formatMismatch(what: 'packet' | 'frame', { found, known }: UnknownFormat): string {
  const reader = `a process (${describeVersion(THIS_VERSION)}) that reads version ${known}`;
  return `A ${what} of format version ${found} was sent to ${reader}. ${ADVICE}`;
}
