// The first server's volume, while one NATS server becomes several.
//
// A clustered server deletes each stream on its disk that the cluster has not assigned to it. But when a new stream is
// assigned to it, it opens whatever files are in that stream's folder. So the streams are set aside before the server
// starts, and each is put back just before it is created. They are put back as hard links: that takes no space, and
// whatever NATS deletes, the files that were set aside stay until the end. Every step can be repeated after a crash.
import { existsSync } from 'node:fs';
import { link, mkdir, open, readdir, readFile, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { StreamConfig } from '@nats-io/jetstream';

const remove = (path: string): Promise<void> => rm(path, { recursive: true, force: true });

async function flush(path: string, flags: string): Promise<void> {
  const handle = await open(path, flags);
  await handle.sync().finally(() => handle.close());
}

async function linkTree(from: string, to: string): Promise<void> {
  await mkdir(to, { recursive: true });
  for (const entry of await readdir(from, { withFileTypes: true })) {
    await (entry.isDirectory() ? linkTree : link)(join(from, entry.name), join(to, entry.name));
  }
  await flush(to, 'r');
}

/** A stream of the single server. */
export interface SetAsideStream {
  config: StreamConfig;
  isEmpty: boolean;
}

/** The folder that is the server's `store_dir`. */
export class Volume {
  readonly #streams: string;
  readonly #aside: string;
  readonly #finished: string;

  constructor(private readonly folder: string) {
    this.#streams = join(folder, 'jetstream', '$G', 'streams');
    this.#aside = join(folder, 'set-aside');
    this.#finished = join(folder, 'carried-over');
  }

  get isFinished(): boolean {
    return existsSync(this.#finished);
  }

  /** Hides the streams from the server, which must not be running. */
  async setAside(): Promise<void> {
    if (this.isFinished) return remove(this.#aside);
    if (existsSync(this.#aside)) return remove(this.#streams);
    // Only a server that has been in a cluster has this folder, and its streams are assigned already.
    if (existsSync(join(this.folder, 'jetstream', '$SYS', '_js_', '_meta_'))) return this.finish();
    await mkdir(this.#streams, { recursive: true });
    await rename(this.#streams, this.#aside);
    await flush(this.folder, 'r');
  }

  async streams(): Promise<SetAsideStream[]> {
    // NATS gives a leading dot to the folder of a stream that it is deleting.
    const names = (await readdir(this.#aside)).filter((name) => !name.startsWith('.'));
    return Promise.all(names.map((name) => this.#read(join(this.#aside, name))));
  }

  async putBack(name: string): Promise<void> {
    await remove(join(this.#streams, name));
    await linkTree(join(this.#aside, name), join(this.#streams, name));
    await flush(this.#streams, 'r');
  }

  /** From here on the cluster's streams count, and those that were set aside are never used again. */
  async finish(): Promise<void> {
    await flush(this.#finished, 'w');
    await flush(this.folder, 'r');
    await remove(this.#aside);
  }

  async #read(folder: string): Promise<SetAsideStream> {
    const text = await readFile(join(folder, 'meta.inf'), 'utf8');
    const { Created, ...config } = JSON.parse(text) as StreamConfig & { Created: string };
    const blocks = (await readdir(join(folder, 'msgs'))).filter((name) => name.endsWith('.blk'));
    const sizes = await Promise.all(blocks.map(async (name) => (await stat(join(folder, 'msgs', name))).size));
    return { config, isEmpty: sizes.every((size) => size === 0) };
  }
}
