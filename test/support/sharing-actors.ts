// Actors that use shared values and collectives.
import { readFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { Actor, type Shared, type ShareOptions } from 'actorcluster';
import { joinGroup, type Group, type GroupOptions } from 'actorcluster/collective';

/** Differs at every place and for every seed, so that a part in the wrong place changes the checksum. */
export function pattern(bytes: number, seed = 0): Uint32Array {
  const array = new Uint32Array(bytes / 4);
  for (let at = 0; at < array.length; at++) array[at] = at + seed;
  return array;
}

export function checksum({ buffer, byteOffset, byteLength }: ArrayBufferView): number {
  let sum = 0;
  for (let at = 0; at < byteLength; at += 2 ** 30) {
    sum = crc32(new Uint8Array(buffer, byteOffset + at, Math.min(2 ** 30, byteLength - at)), sum);
  }
  return sum;
}

export class Reader extends Actor {
  state: { table?: Shared<Uint32Array> } = {};
  #held: unknown;

  constructor(table?: Shared<Uint32Array>) {
    super();
    this.state.table = table;
  }

  read<Value>(shared: Shared<Value>) {
    return shared.get();
  }

  async checksum(shared = this.state.table!) {
    return checksum(await shared.get());
  }

  async overwrite(shared: Shared<Uint32Array>) {
    (await shared.get()).fill(7);
  }

  /** Reads all of the value and keeps it. Gives the bytes of private memory that this took. */
  async hold(shared: Shared<Uint32Array>) {
    const anonymous = () => 1024 * Number(/RssAnon:\s+(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))![1]);
    const before = anonymous();
    checksum((this.#held = await shared.get()));
    return anonymous() - before;
  }

  heldChecksum() {
    return checksum(this.#held as Uint32Array);
  }

  make(bytes: number, seed = 0, options?: ShareOptions) {
    return this.ctx.cluster.share(pattern(bytes, seed), options);
  }
}

export class Peer extends Actor {
  #group: Group | undefined;

  async join(options: GroupOptions) {
    this.#group = await joinGroup(this.ctx, options);
  }

  /** Gives the operation's result, and its first argument as it is afterwards. */
  async run(operation: keyof Group, ...args: unknown[]): Promise<[result: unknown, array: unknown]> {
    const method = this.#group![operation] as (...args: unknown[]) => unknown;
    return [await method.apply(this.#group, args), args[0]];
  }

  /** Begins several operations before it awaits any. */
  overlap(arrays: Int32Array[]) {
    return Promise.all(arrays.map((array) => this.#group!.allreduce(array)));
  }
}
