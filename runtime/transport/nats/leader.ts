import { messageOf } from '../../actor/errors.ts';
import type { Warn } from '../../observe/logs/throttled-warning.ts';
import { FIRST_VERSION, isProcessVersion, mismatchOf, THIS_VERSION, type ProcessVersion } from '../../wire/protocol.ts';
import { isAddress } from '../address.ts';
import type { Address } from '../link.ts';
import type { Connection } from './connection/connection.ts';
import { decodeParty, encodeParty, inboxOf } from './versions/messages.ts';

const ANSWER_MS = 1000;
/** Release 0.1.0 answers no other question than this one byte, and takes no answer with another `version`. */
const FORMAT = 1;
const QUESTION = Uint8Array.of(FORMAT);

/** The supervisor that leads. A higher term is a later leader. */
export interface LeaderAddress {
  address: Address;
  term: number;
  /** The leader's release, and the protocol versions that it and all its workers speak. Protocol 1 names none. */
  version?: ProcessVersion;
  /** Why this process cannot work with that cluster. */
  refusal?: string;
}

function readAnswer({ version: format, address, term, protocol }: Record<string, unknown>): LeaderAddress {
  if (!isAddress(address) || !Number.isSafeInteger(term)) throw new Error('it names no leader');
  if (typeof format !== 'number') throw new Error('it names no format version');
  const leader = { address, term: term as number };
  if (isProcessVersion(protocol)) return { ...leader, version: protocol };
  return format === FORMAT ? leader : { ...leader, version: { release: 'unknown', oldest: format, newest: format } };
}

/** Asks once who leads the cluster whose subjects start with `root`. */
export async function findLeader(connection: Connection, root: string, warn: Warn): Promise<LeaderAddress | undefined> {
  const subject = `${root}.leader`;
  const answer = await connection.current?.request(subject, QUESTION, { timeout: ANSWER_MS }).catch(() => undefined);
  if (!answer) return undefined;
  let leader: LeaderAddress;
  try {
    leader = readAnswer(answer.json());
  } catch (error) {
    warn({ subject }, `Dropped a malformed message: ${messageOf(error)}`);
    return undefined;
  }
  const cluster = { name: 'the cluster', version: leader.version ?? FIRST_VERSION };
  const refusal = mismatchOf({ name: 'This process', version: THIS_VERSION }, cluster);
  if (refusal === undefined) return leader;
  warn({}, refusal);
  connection.publish(`${root}.versions.refused`, encodeParty({ name: 'A process', version: THIS_VERSION }));
  return { ...leader, refusal };
}

/** Answers `findLeader` until the returned function is called. `leader.version` is read anew for each answer. */
export function announceLeader(connection: Connection, root: string, leader: LeaderAddress): () => void {
  return connection.subscribe(`${root}.leader`, (message) => {
    const { address, term, version: protocol } = leader;
    const { data } = message;
    if (data.length !== 1) throw new Error(`it has ${data.length} bytes, and the question for the leader has 1`);
    // A question of another format is answered too: the answer tells its sender which versions would do.
    connection.publish(
      inboxOf(message, root),
      Buffer.from(JSON.stringify({ version: FORMAT, address, term, protocol })),
    );
    if (data[0] !== FORMAT) throw new Error(`it has format version ${data[0]}, and this release reads ${FORMAT}`);
  });
}

/** Logs the processes that have found that they cannot work with the cluster, until the returned function is called. */
export function logRefusals(
  connection: Connection,
  root: string,
  shared: () => ProcessVersion,
  warn: Warn,
): () => void {
  return connection.subscribe(`${root}.versions.refused`, (message) => {
    const mismatch = mismatchOf(decodeParty(message), { name: 'the cluster', version: shared() });
    if (mismatch !== undefined) warn({}, mismatch);
  });
}
