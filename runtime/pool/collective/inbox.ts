import type { RpcEndpoint } from '../../rpc/endpoint.ts';
import { Claim, type Bytes } from '../../wire/claim.ts';
import type { MemberRequests } from '../../wire/requests/collective.ts';

/** The inboxes of each process, by their members' tokens. */
const inboxes = new WeakMap<RpcEndpoint, Map<string, Inbox>>();

function release(bytes: Bytes): void {
  if (bytes instanceof Claim) bytes.release();
}

function inboxesOf(rpc: RpcEndpoint): Map<string, Inbox> {
  const known = inboxes.get(rpc);
  if (known) return known;
  const byToken = new Map<string, Inbox>();
  inboxes.set(rpc, byToken);
  // A member that has gone has told the others why, so what still comes for it is dropped without a word.
  rpc.serve<keyof MemberRequests>({
    groupData: ({ token, tag, bytes }) => byToken.get(token)?.put(tag, bytes) ?? release(bytes),
    groupEnded: ({ token, cause, completed }) => byToken.get(token)?.end(cause, completed),
  });
  return byToken;
}

/** What one member has been sent. It exists before the member joins, since the others may hear of the group first. */
export class Inbox {
  readonly token: string;
  /** Set once another member has ended the group. Operations from number `completed` on cannot succeed. */
  ended: { cause: string; completed: number } | undefined;
  onEnded: (() => void) | undefined;
  readonly #arrived = new Map<string, { bytes: Bytes; used: () => void }>();
  readonly #expected = new Map<string, () => void>();

  constructor(private readonly rpc: RpcEndpoint) {
    this.token = rpc.env.randomHex(8);
    inboxesOf(rpc).set(this.token, this);
  }

  /** Resolves once the bytes have been used, so that a sender cannot get far ahead. */
  put(tag: string, bytes: Bytes): Promise<void> {
    return new Promise((used) => {
      this.#arrived.set(tag, { bytes, used });
      this.#expected.get(tag)?.();
    });
  }

  /** Lends the bytes with this tag to `use`. After `close` it never settles, so no array changes after a failure. */
  take<Result>(tag: string, use: (bytes: Uint8Array) => Result): Promise<Result> {
    return new Promise((resolve, reject) => {
      const attempt = (): void => {
        const { bytes, used } = this.#arrived.get(tag)!;
        this.#arrived.delete(tag);
        this.#expected.delete(tag);
        try {
          resolve(use(bytes instanceof Claim ? bytes.region.peek(bytes.byteLength) : bytes));
        } catch (error) {
          reject(error instanceof Error ? error : new Error(String(error)));
        }
        release(bytes);
        used();
      };
      if (this.#arrived.has(tag)) attempt();
      else this.#expected.set(tag, attempt);
    });
  }

  end(cause: string, completed: number): void {
    if (!this.ended || completed < this.ended.completed) this.ended = { cause, completed };
    this.onEnded?.();
  }

  close(): void {
    inboxesOf(this.rpc).delete(this.token);
    for (const { bytes, used } of this.#arrived.values()) {
      release(bytes);
      used();
    }
    this.#arrived.clear();
    this.#expected.clear();
  }
}
