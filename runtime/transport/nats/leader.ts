import { messageOf } from '../../actor/errors.ts';
import { isAddress } from '../address.ts';
import type { Address } from '../link.ts';
import type { Connection } from './connection/connection.ts';
import { VERSION } from './link/packet.ts';
import type { Warn } from '../../observe/logs/throttled-warning.ts';

const ANSWER_MS = 1000;
const QUESTION = Uint8Array.of(VERSION);

/** The supervisor that leads. A higher term is a later leader. */
export interface LeaderAddress {
  address: Address;
  term: number;
}

/** Asks once who leads the cluster whose subjects start with `root`. */
export async function findLeader(connection: Connection, root: string, warn: Warn): Promise<LeaderAddress | undefined> {
  const subject = `${root}.leader`;
  const answer = await connection.current?.request(subject, QUESTION, { timeout: ANSWER_MS }).catch(() => undefined);
  if (!answer) return undefined;
  try {
    const { version, address, term } = answer.json<Record<string, unknown>>();
    if (version !== VERSION) throw new Error(`it is not of format version ${VERSION}`);
    if (!isAddress(address) || !Number.isSafeInteger(term)) throw new Error('it names no leader');
    return { address, term: term as number };
  } catch (error) {
    warn({ subject }, `Dropped a malformed message: ${messageOf(error)}`);
    return undefined;
  }
}

/** Answers `findLeader` until the returned function is called. */
export function announceLeader(connection: Connection, root: string, { address, term }: LeaderAddress): () => void {
  const answer = Buffer.from(JSON.stringify({ version: VERSION, address, term }));
  return connection.subscribe(`${root}.leader`, ({ data, reply }) => {
    if (data.length !== 1 || data[0] !== VERSION) throw new Error(`it is not of format version ${VERSION}`);
    if (!reply?.startsWith(`${root}.inbox.`)) throw new Error('it names no inbox of this cluster');
    connection.publish(reply, answer);
  });
}
