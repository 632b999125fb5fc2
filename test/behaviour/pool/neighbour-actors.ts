// Actors that share a process.
import { AsyncLocalStorage } from 'node:async_hooks';
import { createSocket, type Socket } from 'node:dgram';
import { Actor } from 'actorcluster';

let socket: Socket | undefined;
const request = new AsyncLocalStorage<string>();

export class Neighbour extends Actor {
  state = { heard: [] as string[] };
  #held: unknown;

  /** The first to listen opens the socket, whose callbacks then run in the async context of that call. */
  async listen(): Promise<number> {
    if (!socket) await new Promise<void>((resolve) => (socket = createSocket('udp4').bind(0, '127.0.0.1', resolve)));
    const { self, lifetime } = this.ctx;
    const { heard } = this.state;
    const listener = (text: Buffer) => void self.hear(String(text)).catch(({ code }) => heard.push(code));
    socket!.on('message', listener);
    lifetime.addEventListener('abort', () => socket!.off('message', listener));
    return socket!.address().port;
  }
  hear(text: string) {
    this.state.heard.push(text);
  }
  heard() {
    return this.state.heard;
  }
  enter(name: string) {
    request.enterWith(name);
    return request.getStore();
  }
  entered() {
    return request.getStore();
  }
  hold(mebibytes: number) {
    this.#held = Array.from({ length: mebibytes }, () => new Array<number>(2 ** 17).fill(0.5));
    return this.#held !== undefined;
  }
  residentMiB() {
    return process.memoryUsage.rss() / 2 ** 20;
  }
}
