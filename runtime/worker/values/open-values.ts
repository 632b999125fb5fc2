import type { Peer } from '../../transport/network.ts';
import type { ValueFile } from '../../wire/segments/value-file.ts';

/** The files that a worker's processes have open or mapped. */
export class OpenValues {
  readonly #open = new Map<number, { user: Peer; file: ValueFile }>();
  #lastHandle = 0;

  open(user: Peer, file: ValueFile): number {
    const handle = ++this.#lastHandle;
    if (user.open) this.#open.set(handle, { user, file: file.retain() });
    else file.reusable = false;
    return handle;
  }

  close(handle: number): void {
    this.#open.get(handle)?.file.release();
    this.#open.delete(handle);
  }

  /** Closes the files of one process or, with none, of all. */
  closeAll(of?: Peer): void {
    for (const [handle, { user, file }] of this.#open) {
      if (of && user !== of) continue;
      file.reusable = false;
      this.close(handle);
    }
  }
}
