import { MAX_PENDING_BYTES, MAX_PENDING_CALLS } from '../../actor/limits.ts';
import { totalSize, type Payload } from '../../wire/payload.ts';

/** The calls that a pool has taken and not answered. */
export class Load {
  calls = 0;
  #bytes = 0;

  get full(): boolean {
    return this.calls > MAX_PENDING_CALLS || this.#bytes > MAX_PENDING_BYTES;
  }

  add(args: Payload[]): void {
    this.calls++;
    this.#bytes += totalSize(args);
  }

  remove(args: Payload[]): void {
    this.calls--;
    this.#bytes -= totalSize(args);
  }
}
