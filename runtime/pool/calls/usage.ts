/** A share of the event loop is averaged over about this long. */
const AVERAGE_MS = 4000;

/** How much work one activation does. Its times come from clock readings that a call needs anyway. */
export class Usage {
  /** The calls that it has taken and not answered. */
  pending = 0;
  lastCallAt = -Infinity;
  /** How long its code has kept the event loop since the last sample. */
  busyMs = 0;
  /** Its recent share of the event loop. */
  share = 0;

  /** Ends a period of `ms`, and returns the share of the event loop that the activation took in it. */
  sample(ms: number): number {
    const share = Math.min(1, this.busyMs / ms);
    this.share += (share - this.share) * (1 - Math.exp(-ms / AVERAGE_MS));
    this.busyMs = 0;
    return share;
  }
}
