import { ActorError, messageOf } from '../actor/errors.ts';
import type { Log } from '../observe/logs/log.ts';
import type { Environment } from '../system/environment.ts';
import type { Address } from '../transport/link.ts';
import { Network, type Message, type NetworkOptions, type Peer } from '../transport/network.ts';
import { MessageKind, type Messages } from '../wire/messages.ts';
import type { RequestBody, RequestResult, Requests } from '../wire/requests.ts';
import { clusterClosed, fromRefusal, NotLeader, PeerDown, toRefusal, unknownRequest } from './errors.ts';
import { OpenRequests, type RequestOptions } from './open-requests.ts';

export { NotLeader, PeerDown };

export type Handlers<Names extends keyof Requests> = {
  [Name in Names]: (body: RequestBody<Name>, from: Peer) => RequestResult<Name> | Promise<RequestResult<Name>>;
};

type Receiver<Received> = (from: Peer, message: Received, follows: boolean) => void;

/** A process's place on the network: it hands messages to the roles that the process plays, and carries requests. */
export class RpcEndpoint {
  readonly network: Network;
  readonly #log: Log;
  readonly #receivers: (Receiver<never> | undefined)[] = [];
  readonly #handlers = new Map<string, (body: never, from: Peer) => unknown>();
  readonly #listeners = { down: new Set<(peer: Peer) => void>(), absent: new Set<(peer: Peer) => void>() };
  readonly #open: OpenRequests;
  #lastId = 0;
  #closed = false;

  constructor(options: NetworkOptions) {
    this.#log = options.log;
    this.#open = new OpenRequests(options.env);
    this.network = new Network(options, {
      message: (from, message, follows) => this.#receive(from, message, follows),
      absent: (peer) => {
        this.#open.absent(peer);
        this.#emit('absent', peer);
      },
      down: (peer, reason) => this.#lose(peer, reason),
    });
    this.receive('Request', (from, message) => void this.#answer(from, message));
    this.receive('Response', (from, message) => this.#settle(from, message));
  }

  get env(): Environment {
    return this.network.env;
  }

  get self(): Address {
    return this.network.self;
  }

  receive<Name extends keyof Messages>(name: Name, receiver: Receiver<Messages[Name]>): void {
    this.#receivers[MessageKind[name]] = receiver;
  }

  serve<Names extends keyof Requests>(handlers: Handlers<Names>): void {
    for (const [name, handler] of Object.entries(handlers)) this.#handlers.set(name, handler as () => unknown);
  }

  on(event: 'down' | 'absent', listener: (peer: Peer) => void): () => void {
    this.#listeners[event].add(listener);
    return () => this.#listeners[event].delete(listener);
  }

  /** Never throws, and never waits for a peer that is gone: see `RequestOptions`. A number stands for `{ key }`. */
  request<Name extends keyof Requests>(
    to: Address | Peer,
    name: Name,
    body: RequestBody<Name>,
    keyOrOptions: number | RequestOptions = {},
  ): Promise<RequestResult<Name>> {
    const options = typeof keyOrOptions === 'number' ? { key: keyOrOptions } : keyOrOptions;
    if (this.#closed) return Promise.reject(clusterClosed());
    if (options.signal?.aborted) return Promise.reject(options.signal.reason as Error);
    const peer = typeof to === 'string' ? this.network.peer(to) : to;
    if (!peer.open) return Promise.reject(new PeerDown(`The link to ${peer.address} is down.`));
    const id = ++this.#lastId;
    try {
      peer.send([MessageKind.Request, options.key ?? 0, id, name, body] satisfies Messages['Request']);
    } catch (cause) {
      const message = `The request "${name}" cannot be sent. ${messageOf(cause)}`;
      return Promise.reject(new ActorError('NOT_SERIALIZABLE', message, { cause }));
    }
    return this.#open.add(peer, id, name, options) as Promise<RequestResult<Name>>;
  }

  /** Gives up on a peer that is known to be dead, as if its link had gone down. */
  drop(peer: Peer, reason: string): void {
    if (!peer.open || peer.address === this.self) return;
    peer.close();
    this.#lose(peer, reason);
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    await this.network.close();
    this.#open.rejectAll(clusterClosed());
  }

  #receive(from: Peer, message: Message, follows: boolean): void {
    const receiver = this.#receivers[message[0]];
    if (receiver) receiver(from, message as never, follows);
    else this.#log.warn({ from: from.address, kind: message[0] }, 'Dropped a message of an unknown kind');
  }

  async #answer(from: Peer, [, key, id, name, body]: Messages['Request']): Promise<void> {
    try {
      const handler = this.#handlers.get(name);
      if (!handler) throw unknownRequest(name);
      const result = await handler(body as never, from);
      // A result that is not plain data throws here, and is refused like any other failure.
      from.send([MessageKind.Response, key, id, result, undefined] satisfies Messages['Response']);
    } catch (error) {
      const expected = toRefusal(error);
      if (!expected) this.#log.error({ err: error, request: name, from: from.address }, 'A request failed');
      const refusal = expected ?? { code: 'UNAVAILABLE', message: messageOf(error) };
      from.send([MessageKind.Response, key, id, undefined, refusal] satisfies Messages['Response']);
    }
  }

  #settle(from: Peer, [, , id, result, refusal]: Messages['Response']): void {
    const request = this.#open.take(from, id);
    if (refusal) request?.reject(fromRefusal(refusal));
    else request?.resolve(result);
  }

  #lose(peer: Peer, reason: string): void {
    // A request that met an unknown format would meet it again on a new link.
    const error = peer.refusal ? new ActorError('UNAVAILABLE', peer.refusal, { ran: 'maybe' }) : new PeerDown(reason);
    this.#open.rejectOf(peer, error);
    this.#emit('down', peer);
  }

  #emit(event: 'down' | 'absent', peer: Peer): void {
    for (const listener of this.#listeners[event]) listener(peer);
  }
}
