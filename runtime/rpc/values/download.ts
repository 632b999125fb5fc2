import { ActorError, messageOf } from '../../actor/errors.ts';
import { sleep } from '../../system/waiting.ts';
import type { RequestResult } from '../../wire/requests.ts';
import type { ValueSource } from '../../wire/requests/values.ts';
import { NoRoom } from '../../wire/segments/value-file.ts';
import type { RpcEndpoint } from '../endpoint.ts';
import type { LeaderClient } from '../leader-client.ts';
import { remoteReader, type ValueReader } from './transfer.ts';

/** How often the leader is asked, during a transfer, whether its source still counts. */
const WATCH_MS = 1000;
const RETRY_MS = 250;

export interface DownloadParts {
  rpc: RpcEndpoint;
  leader: LeaderClient;
  /** How long to go on trying while no leader answers, or no source does. */
  unavailableTimeoutMs: number;
}

export function valueReleased(id: string): ActorError {
  const causes = 'release() was called, its ttlMs has passed, or its creator has ended';
  return new ActorError('VALUE_RELEASED', `The shared value ${id} has been released: ${causes}.`);
}

function locate({ leader, unavailableTimeoutMs }: DownloadParts, id: string): Promise<RequestResult<'locateValue'>> {
  return leader.request('locateValue', { id }, unavailableTimeoutMs);
}

/** A frozen or dead worker sends no refusal, so the transfer ends when the leader has given that worker up. */
async function readFrom<Result>(
  parts: DownloadParts,
  id: string,
  source: ValueSource,
  receive: (read: ValueReader) => Promise<Result>,
): Promise<Result> {
  const controller = new AbortController();
  const check = async (): Promise<void> => {
    const { sources } = await parts.leader.request('locateValue', { id }, WATCH_MS);
    if (!sources.some(([address]) => address === source[0])) controller.abort(new Error('Its source has gone.'));
  };
  const watch = parts.rpc.env.every(WATCH_MS, () => {
    check().catch((error: unknown) => {
      if (error instanceof ActorError && error.code !== 'UNAVAILABLE') controller.abort(error);
    });
  });
  try {
    return await receive(remoteReader(parts.rpc, id, source, controller.signal));
  } finally {
    watch.close();
  }
}

/** Calls `receive` with one source of the value after another, until it succeeds or the value is gone. */
export async function download<Result>(
  parts: DownloadParts,
  id: string,
  receive: (bytes: number, read: ValueReader) => Promise<Result>,
): Promise<Result> {
  const { env } = parts.rpc;
  const failed = new Set<string>();
  for (let failingSince: number | undefined; ;) {
    const { bytes, sources } = await locate(parts, id);
    const source = sources.find(([address]) => !failed.has(address)) ?? sources[0]!;
    try {
      return await readFrom(parts, id, source, (read) => receive(bytes, read));
    } catch (cause) {
      if (cause instanceof ActorError && cause.code === 'VALUE_LOST') throw cause;
      if (cause instanceof NoRoom) throw new ActorError('OVERLOADED', cause.message);
      if (env.now() - (failingSince ??= env.now()) > parts.unavailableTimeoutMs) {
        throw new ActorError('UNAVAILABLE', `The shared value ${id} could not be read: ${messageOf(cause)}`, { cause });
      }
      if (failed.has(source[0])) await sleep(env, RETRY_MS);
      failed.add(source[0]);
    }
  }
}
