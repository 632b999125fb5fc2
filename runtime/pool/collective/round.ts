import type { ReduceOperation, TypedArray } from '../../actor/collective.ts';
import type { RpcEndpoint } from '../../rpc/endpoint.ts';
import { hostOf } from '../../transport/address.ts';
import { captureBytes, LARGE_BYTES } from '../../wire/cache.ts';
import { Claim, claimInPlace } from '../../wire/claim.ts';
import { pack, unpack } from '../../wire/msgpack.ts';
import type { GroupMember } from '../../wire/requests/collective.ts';
import type { Exchange } from './algorithms.ts';
import { bytesOf, combine, typeOf, viewAs } from './arrays.ts';
import type { Inbox } from './inbox.ts';
import { agree, type Plan } from './plan.ts';

/** The receiver works on one piece while the next is on its way, and the segments that carry pieces are reused. */
const PIECE_BYTES = 8 * 2 ** 20;
const PIECES_AT_ONCE = 3;

/** One member's view of its group. */
export interface MemberParts {
  rpc: RpcEndpoint;
  inbox: Inbox;
  rank: number;
  members: GroupMember[];
}

/** The link to the member of this rank has failed. */
export class Unreachable extends Error {
  constructor(
    readonly rank: number,
    cause: Error,
  ) {
    super(cause.message);
  }
}

export function ranksByWorker(members: GroupMember[]): number[][] {
  const byHost = new Map<string, number[]>();
  members.forEach(({ address }, rank) => byHost.set(hostOf(address), [...(byHost.get(hostOf(address)) ?? []), rank]));
  return [...byHost.values()];
}

/** One member's messages in one operation. */
export class Round implements Exchange {
  readonly rank: number;
  readonly size: number;
  /** Aborts the sends of a round that has failed. */
  readonly #stopping = new AbortController();
  readonly #waits = new Set<{ rank: number }>();

  constructor(
    private readonly parts: MemberParts,
    readonly workers: number[][],
    private readonly sequence: number,
  ) {
    this.rank = parts.rank;
    this.size = parts.members.length;
  }

  /** The ranks that this member is waiting for. */
  get awaited(): number[] {
    return [...new Set([...this.#waits].map(({ rank }) => rank))];
  }

  stop(): void {
    this.#stopping.abort();
  }

  /** Runs `work` once every member has begun the operation, with the plan that they share. Throws at rank 0 if they differ. */
  async run<Result>(plan: Plan, work: (agreed: Plan) => Promise<Result>): Promise<Result> {
    const takePlan = (from: number): Promise<Plan> => this.#take(from, 'plan', (bytes) => unpack(bytes) as Plan);
    if (this.rank !== 0) return work((await Promise.all([takePlan(0), this.#post(0, 'plan', pack(plan))]))[0]);
    const others = Array.from({ length: this.size - 1 }, (_, index) => index + 1);
    const agreed = agree([plan, ...(await Promise.all(others.map(takePlan)))]);
    if (typeof agreed === 'string') throw new Error(agreed);
    // If rank 0 began only after the answers, the members would take turns at each step, and not work at the same time.
    const told = Promise.all(others.map((to) => this.#post(to, 'plan', pack(agreed))));
    return (await Promise.all([told, work(agreed)]))[1];
  }

  async send(to: number, tag: string, array: TypedArray): Promise<void> {
    const bytes = bytesOf(array);
    const lane = async (_: unknown, index: number): Promise<void> => {
      for (let at = index * PIECE_BYTES; at < bytes.length; at += PIECES_AT_ONCE * PIECE_BYTES) {
        await this.#post(to, `${tag}:${at}`, bytes.subarray(at, at + PIECE_BYTES), 1 + index);
      }
    };
    await Promise.all(Array.from({ length: Math.min(PIECES_AT_ONCE, Math.ceil(bytes.length / PIECE_BYTES)) }, lane));
  }

  async receive(from: number, tag: string, into: TypedArray, operation?: ReduceOperation): Promise<void> {
    const type = typeOf(into)!;
    const bytes = bytesOf(into);
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      await this.#take(from, `${tag}:${at}`, (piece) => {
        if (operation) combine(operation, viewAs(type, bytes.subarray(at, at + piece.length)), viewAs(type, piece));
        else bytes.set(piece, at);
      });
    }
  }

  #isRemote(rank: number): boolean {
    return hostOf(this.parts.members[rank]!.address) !== hostOf(this.parts.rpc.self);
  }

  #waitFor<Result>(rank: number, work: Promise<Result>): Promise<Result> {
    const wait = { rank };
    this.#waits.add(wait);
    return work.finally(() => this.#waits.delete(wait));
  }

  #take<Result>(from: number, tag: string, use: (bytes: Uint8Array) => Result): Promise<Result> {
    return this.#waitFor(from, this.parts.inbox.take(`${this.sequence}:${from}:${tag}`, use));
  }

  /** A key carries one large message at a time, and key 0 would hold up other requests. */
  #post(to: number, tag: string, piece: Uint8Array, key = 0): Promise<void> {
    const { token, address } = this.parts.members[to]!;
    const { signal } = this.#stopping;
    // Within a worker, a segment carries the piece. To another worker it is sent from where it is.
    const inPlace = piece.length >= LARGE_BYTES && this.#isRemote(to);
    const bytes = inPlace ? claimInPlace(piece) : captureBytes(piece);
    const body = { token, tag: `${this.sequence}:${this.rank}:${tag}`, bytes };
    const sending = this.parts.rpc.request(address, 'groupData', body, { key, signal });
    // The receiver can work on this while the next piece is copied or combined here.
    this.parts.rpc.network.flush();
    const sent = sending.finally(() => bytes instanceof Claim && bytes.release());
    return this.#waitFor(
      to,
      sent.catch((error: Error) => Promise.reject(new Unreachable(to, error))),
    );
  }
}
