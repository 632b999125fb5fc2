/** A connection counts as dead when no whole message crosses it for some seconds, so a slow one needs small pieces. */
const SLOW_PIECE_BYTES = 64 * 1024;
/** Fewer messages cost less. This is still small enough for other traffic to get between the pieces of a large frame. */
const FAST_PIECE_BYTES = 256 * 1024;
/** A link is fast if this much was acknowledged in the last one or two ticks. */
const FAST_FROM_BYTES = 2 ** 20;

/** Decides how large the pieces of one link may be. Each method takes the bytes that have been acknowledged in all. */
export class PieceSize {
  #atLastTick = 0;
  #atTickBefore = 0;

  tick(acknowledged: number): void {
    this.#atTickBefore = this.#atLastTick;
    this.#atLastTick = acknowledged;
  }

  limit(acknowledged: number): number {
    return acknowledged - this.#atTickBefore >= FAST_FROM_BYTES ? FAST_PIECE_BYTES : SLOW_PIECE_BYTES;
  }
}
