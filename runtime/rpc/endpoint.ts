import { ActorError, messageOf } from '../actor/errors.ts';
import type { Log } from '../observe/logs/log.ts';
import { StoreConflict, StoreRefused } from '../store/store.ts';
import type { Environment } from '../system/environment.ts';
import type { Address } from '../transport/link.ts';
import { Network, type Message, type NetworkOptions, type Peer } from '../transport/network.ts';
import { MessageKind, type Messages, type Refusal } from '../wire/messages.ts';
import type { RequestBody, RequestResult, Requests } from '../wire/requests.ts';

/** The link went down before the answer came, so the request may or may not have been carried out. */
export class PeerDown extends Error {}

/** The supervisor that was asked, or that asked, does not lead. */
export class NotLeader extends Error {}

export type Handlers<Names extends keyof Requests> = {
  [Name in Names]: (body: RequestBody<Name>, from: Peer) => RequestResult<Name> | Promise<RequestResult<Name>>;
};

type Receiver<Received> = (from: Peer, message: Received, follows: boolean) => void;

interface OpenRequest {
  resolve(result: unknown): void;
  reject(error: Error): void;
}

/** The errors, other than `ActorError`, that keep their class across a link. */
const CLASSES = { NOT_LEADER: NotLeader, CONFLICT: StoreConflict, REFUSED: StoreRefused };

function toRefusal(error: unknown): Refusal | undefined {
  if (error instanceof ActorError) return { code: error.code, message: error.message, actorId: error.actorId };
  const [code] = Object.entries(CLASSES).find(([, Class]) => error instanceof Class) ?? [];
  return code ? { code: code as keyof typeof CLASSES, message: messageOf(error) } : undefined;
}

function fromRefusal({ code, message, actorId }: Refusal): Error {
  if (code === 'NOT_LEADER' || code === 'CONFLICT' || code === 'REFUSED') return new CLASSES[code](message);
  return new ActorError(code, message, { actorId });
}

/** A process's place on the network: it hands messages to the roles that the process plays, and carries requests. */
export class RpcEndpoint {
  readonly network: Network;
  readonly #log: Log;
  readonly #receivers: (Receiver<never> | undefined)[] = [];
  readonly #handlers = new Map<string, (body: never, from: Peer) => unknown>();
  readonly #listeners = { down: new Set<(peer: Peer) => void>(), absent: new Set<(peer: Peer) => void>() };
  readonly #open = new Map<Peer, Map<number, OpenRequest>>();
  #lastId = 0;
  #closed = false;

  constructor(options: NetworkOptions) {
    this.#log = options.log;
    this.network = new Network(options, {
      message: (from, message, follows) => this.#receive(from, message, follows),
      absent: (peer) => this.#tell('absent', peer),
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

  /** `key` keeps the request behind the large messages of that key. */
  request<Name extends keyof Requests>(
    to: Address | Peer,
    name: Name,
    body: RequestBody<Name>,
    key = 0,
  ): Promise<RequestResult<Name>> {
    if (this.#closed) return Promise.reject(new ActorError('CLOSED', 'The cluster is closed.'));
    const peer = typeof to === 'string' ? this.network.peer(to) : to;
    if (!peer.open) return Promise.reject(new PeerDown(`The link to ${peer.address} is down.`));
    const id = ++this.#lastId;
    let open = this.#open.get(peer);
    if (!open) this.#open.set(peer, (open = new Map<number, OpenRequest>()));
    peer.send([MessageKind.Request, key, id, name, body] satisfies Messages['Request']);
    return new Promise((resolve, reject) => open.set(id, { resolve, reject }));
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
    for (const peer of this.#open.keys()) this.#rejectOpen(peer, new ActorError('CLOSED', 'The cluster is closed.'));
  }

  #receive(from: Peer, message: Message, follows: boolean): void {
    const receiver = this.#receivers[message[0]];
    if (receiver) receiver(from, message as never, follows);
    else this.#log.warn({ from: from.address, kind: message[0] }, 'Dropped a message of an unknown kind');
  }

  async #answer(from: Peer, [, key, id, name, body]: Messages['Request']): Promise<void> {
    let response: Messages['Response'];
    try {
      const handler = this.#handlers.get(name);
      if (!handler) throw new ActorError('UNAVAILABLE', `This process does not know the request "${name}".`);
      response = [MessageKind.Response, key, id, await handler(body as never, from), undefined];
    } catch (error) {
      const refusal = toRefusal(error);
      if (!refusal) this.#log.error({ err: error, request: name, from: from.address }, 'A request failed');
      response = [
        MessageKind.Response,
        key,
        id,
        undefined,
        refusal ?? { code: 'UNAVAILABLE', message: messageOf(error) },
      ];
    }
    from.send(response);
  }

  #settle(from: Peer, [, , id, result, refusal]: Messages['Response']): void {
    const open = this.#open.get(from);
    const request = open?.get(id);
    open?.delete(id);
    if (refusal) request?.reject(fromRefusal(refusal));
    else request?.resolve(result);
  }

  #lose(peer: Peer, reason: string): void {
    this.#tell('down', peer);
    this.#rejectOpen(peer, new PeerDown(reason));
  }

  #rejectOpen(peer: Peer, error: Error): void {
    for (const request of this.#open.get(peer)?.values() ?? []) request.reject(error);
    this.#open.delete(peer);
  }

  #tell(event: 'down' | 'absent', peer: Peer): void {
    for (const listener of this.#listeners[event]) listener(peer);
  }
}
