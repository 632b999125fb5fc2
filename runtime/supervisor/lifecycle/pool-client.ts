import { ActorError } from '../../actor/errors.ts';
import { NotLeader, PeerDown, type RpcEndpoint } from '../../rpc/endpoint.ts';
import type { Environment } from '../../system/environment.ts';
import { within, type Deadline } from '../../system/waiting.ts';
import type { Epoch } from '../../wire/messages.ts';
import { encodeToBytes, type ActorRecord } from '../../wire/records.ts';
import type { PoolRequests, RequestBody, RequestResult, StartOutcome, StopOutcome } from '../../wire/requests.ts';
import type { Process } from '../membership/members.ts';

const RESEND_MS = 500;
/** How often a wait for a pool looks whether that pool is blocked. */
export const BLOCKED_CHECK_MS = 500;

/** Makes a leader's requests of pools and their agents. A request has no deadline: it ends with its process. */
export class PoolClient {
  readonly env: Environment;

  constructor(
    private readonly rpc: RpcEndpoint,
    private readonly term: number,
    private readonly signal: AbortSignal,
  ) {
    this.env = rpc.env;
  }

  /** Asks until the process answers. Gives undefined once it is known to be dead, or the request is not `wanted`. */
  async ask<Name extends keyof PoolRequests>(
    process: Process,
    name: Name,
    body: Omit<RequestBody<Name>, 'term'>,
    wanted: () => boolean = () => true,
  ): Promise<RequestResult<Name> | undefined> {
    const request = { term: this.term, ...body } as RequestBody<Name>;
    while (!process.exit && wanted()) {
      if (this.signal.aborted) throw new NotLeader('This supervisor has stepped down.');
      try {
        process.peer = this.rpc.network.peer(process.address);
        return await this.rpc.request(process.peer, name, request);
      } catch (error) {
        if (!(error instanceof PeerDown)) throw error;
        await process.changes.until(() => process.exit, RESEND_MS);
      }
    }
    return undefined;
  }

  /** A start that is no longer `wanted` is not sent again, since it could then arrive after its stop. */
  async start(
    process: Process,
    { id, uid, type, code, args, restart, durable, epoch, since, reason }: ActorRecord,
    hasState: boolean,
    wanted: () => boolean,
  ): Promise<StartOutcome | undefined> {
    const record = { id, uid, type, code, args, restart, durable, epoch, since, reason, ...(hasState && { hasState }) };
    try {
      return await this.ask(process, 'start', { record }, wanted);
    } catch (error) {
      const { message } = await this.#giveUp(process, epoch, error);
      return { outcome: 'failed', reason: 'restarted', message, thrown: encodeToBytes(error, 'error') };
    }
  }

  async stop(process: Process, body: Omit<RequestBody<'stop'>, 'term'>): Promise<StopOutcome | undefined> {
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
    } while (!(await process.changes.until(() => process.exit ?? this.signal.aborted, 2 * RESEND_MS)));
  }

  /**
   * Waits for `work`, which the process must answer. Past the deadline, the process is killed if the activation that
   * `victim` gives is what blocks it, since nothing else can end a loop.
   */
  async killIfBlocking<Result>(
    process: Process,
    victim: () => Pick<ActorRecord, 'id' | 'epoch'> | undefined,
    deadline: Deadline,
    work: Promise<Result>,
  ): Promise<Result> {
    while (!(await within(this.env, deadline.leftMs + BLOCKED_CHECK_MS, work))) {
      if (this.signal.aborted) throw new NotLeader('This supervisor has stepped down.');
      const actor = victim();
      // The agent of a pool that is ending has a deadline of its own.
      if (!actor || process.pool.blockedBy !== actor.epoch || process.pool.ending) continue;
      await this.kill(process, `actor "${actor.id}" was blocking it at the drain deadline.`);
    }
    return work;
  }

  /** A pool that fails at a request about one activation costs that activation, and not the leader its term. */
  async #giveUp(process: Process, epoch: Epoch, error: unknown): Promise<ActorError> {
    if (!(error instanceof ActorError) || error.code === 'CLOSED') throw error;
    await this.ask(process, 'discard', { epoch });
    return error;
  }
}
