import { setTimeout as sleep } from 'node:timers/promises';
import { clearTimeout, setTimeout } from 'node:timers';
import type { Address, Link, LinkEvents, LinkKind } from '../link.ts';
import type { Channel, ChannelEvents } from './channel.ts';
import { dial, type Connection, type Identity } from './handshake.ts';
import type { Poller } from './poller.ts';
import { RingChannel } from './ring-channel.ts';
import { SocketChannel } from './socket-channel.ts';

/** What the links of one transport share. */
export interface LinkContext {
  identity: Identity;
  poller: Poller;
  events: LinkEvents;
  ended(link: HostLink): void;
}

type State =
  | { name: 'dialling'; cancel: () => void }
  | { name: 'connected'; connection: Connection; channel: Channel }
  | { name: 'ended'; framesRead: number };

const MAX_REDIAL_MS = 100;

/** The link to one other process of this host: one connection, whichever side made it. */
export class HostLink implements Link {
  readonly peer: Address;
  kind: LinkKind;
  backlog = 0;
  readonly #context: LinkContext;
  #state: State = { name: 'dialling', cancel: () => {} };
  /** Frames that found no room, or no connection yet. */
  #waiting: Uint8Array[] = [];

  constructor(peer: Address, context: LinkContext) {
    this.peer = peer;
    this.#context = context;
    this.kind = context.identity.sharedMemory ? 'ring' : 'socket';
  }

  get connected(): boolean {
    return this.#state.name === 'connected';
  }

  /** Connects to the peer, unless the peer gets here first. */
  dial(attempt = 0): void {
    const cancel = dial(this.#context.identity, this.peer, (result) => {
      if (result === 'again') {
        const timer = setTimeout(() => this.dial(attempt + 1), Math.min(2 ** attempt, MAX_REDIAL_MS));
        this.#state = { name: 'dialling', cancel: () => clearTimeout(timer) };
      } else if ('failure' in result) this.#lose(result.failure);
      else this.attach(result);
    });
    this.#state = { name: 'dialling', cancel };
  }

  attach(connection: Connection): void {
    if (this.#state.name === 'dialling') this.#state.cancel();
    const { socket, rings } = connection;
    const events: ChannelEvents = {
      frame: (frame) => this.#context.events.frame(this.peer, frame),
      room: () => this.#writeWaiting(),
      broken: (reason) => this.#lose(reason),
    };
    const channel = rings
      ? new RingChannel(socket, rings, this.#context.poller, events)
      : new SocketChannel(socket, events);
    this.#state = { name: 'connected', connection, channel };
    this.kind = channel.kind;
    const finish = (): void => {
      channel.finish();
      this.#lose('it ended, or closed the link');
    };
    socket.on('data', (chunk: Buffer) => channel.received(chunk));
    socket.once('end', finish).once('close', finish).resume();
    this.#writeWaiting();
  }

  send(frame: Uint8Array): void {
    const state = this.#state;
    if (state.name === 'ended') return;
    if (state.name === 'connected' && this.#waiting.length === 0 && state.channel.write(frame)) return;
    this.backlog += frame.length;
    // The peer may have made room since. It would stand idle until the burst that this frame is a part of has ended.
    if (this.#waiting.push(frame) > 1) this.#writeWaiting();
  }

  close(): number {
    const state = this.#state;
    if (state.name === 'ended') return state.framesRead;
    const framesRead = state.name === 'connected' ? state.channel.revoke() : 0;
    this.#end(framesRead);
    return framesRead;
  }

  /** Ends the link once its frames have left, or at `deadline`. Unlike `close`, it lets the peer read them. */
  async leave(deadline: number): Promise<void> {
    while (this.#unsent() && performance.now() < deadline) await sleep(1);
    if (this.#state.name !== 'ended') this.#end(Infinity);
  }

  #unsent(): boolean {
    const state = this.#state;
    return this.#waiting.length > 0 || (state.name === 'connected' && state.connection.socket.writableLength > 0);
  }

  #writeWaiting(): boolean {
    const state = this.#state;
    if (this.#waiting.length === 0 || state.name !== 'connected') return false;
    let written = 0;
    for (const frame of this.#waiting) {
      if (!state.channel.write(frame)) break;
      this.backlog -= frame.length;
      written++;
    }
    this.#waiting.splice(0, written);
    if (this.#waiting.length === 0) this.#context.events.drain(this.peer);
    return written > 0;
  }

  #lose(reason: string): void {
    if (this.#state.name === 'ended') return;
    this.close();
    this.#context.events.down(this.peer, reason);
  }

  #end(framesRead: number): void {
    const state = this.#state;
    if (state.name === 'dialling') state.cancel();
    if (state.name === 'connected') {
      state.channel.stop();
      state.connection.socket.destroy();
    }
    this.#state = { name: 'ended', framesRead };
    this.#waiting = [];
    this.backlog = 0;
    this.#context.ended(this);
  }
}
