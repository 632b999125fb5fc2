import { ActorError } from '../../actor/errors.ts';
import { NotLeader, PeerDown, type RpcEndpoint } from '../../rpc/endpoint.ts';
import type { Epoch } from '../../wire/messages.ts';
import { encodeToBytes, type ActorRecord } from '../../wire/records.ts';
import type { PoolRequests, RequestBody, RequestResult, StartOutcome } from '../../wire/requests.ts';
import type { Process } from '../membership/members.ts';

const RESEND_MS = 500;

/** Makes a leader's requests of pools and their agents. */
export class PoolClient {
  constructor(
    private readonly rpc: RpcEndpoint,
    private readonly term: number,
    private readonly signal: AbortSignal,
  ) {}

  /** Asks until the process answers, or is known to be dead, which gives undefined. */
  async ask<Name extends keyof PoolRequests>(
    process: Process,
    name: Name,
    body: Omit<RequestBody<Name>, 'term'>,
  ): Promise<RequestResult<Name> | undefined> {
    while (!process.fate) {
      if (this.signal.aborted) throw new NotLeader('This supervisor has stepped down.');
      try {
        process.peer = this.rpc.network.peer(process.address);
        return await this.rpc.request(process.peer, name, { ...body, term: this.term } as RequestBody<Name>);
      } catch (error) {
        if (!(error instanceof PeerDown)) throw error;
        await process.changes.until(() => process.fate, RESEND_MS);
      }
    }
    return undefined;
  }

  async start(process: Process, record: ActorRecord): Promise<StartOutcome | undefined> {
    const { id, uid, type, code, args, restart, durable, epoch, since, reason } = record;
    try {
      return await this.ask(process, 'start', {
        record: { id, uid, type, code, args, restart, durable, epoch, since, reason },
      });
    } catch (error) {
      const { message } = await this.#giveUp(process, epoch, error);
      return { outcome: 'failed', reason: 'restarted', message, thrown: encodeToBytes(error, 'error') };
    }
  }

  async stop(process: Process, body: Omit<RequestBody<'stop'>, 'term'>): Promise<RequestResult<'stop'> | undefined> {
    try {
      return await this.ask(process, 'stop', body);
    } catch (error) {
      await this.#giveUp(process, body.epoch, error);
      return { saved: false, thrown: encodeToBytes(error, 'error') };
    }
  }

  /** Resolves once the process is known to be dead. */
  async kill(process: Process, cause: string): Promise<void> {
    do {
      this.rpc.request(process.pool.worker.peer, 'killPool', { address: process.address, cause }).catch(() => {});
    } while (!(await process.changes.until(() => process.fate ?? this.signal.aborted, 2 * RESEND_MS)));
  }

  /** A pool that fails at a request about one instance costs that instance, and not the leader its term. */
  async #giveUp(process: Process, epoch: Epoch, error: unknown): Promise<ActorError> {
    if (!(error instanceof ActorError) || error.code === 'CLOSED') throw error;
    await this.ask(process, 'discard', { epoch });
    return error;
  }
}
