/** Memory outside the heap that holds one large binary value, and is reused once nobody has a claim on it. */
export interface Region {
  claim(): void;
  release(): void;
  /** The first `bytes`, to be read before the caller's claim ends. */
  peek(bytes: number): Uint8Array;
  /** The first `bytes`, as memory that the caller may keep and change. */
  take(bytes: number): ArrayBuffer;
}

const forgotten = new FinalizationRegistry<Region>((region) => region.release());

/** One claim on a region. It stands in a payload where the bytes would, and ends by `release` or by collection. */
export class Claim {
  readonly byteLength: number;
  #region: Region | undefined;

  constructor(region: Region, byteLength: number) {
    this.byteLength = byteLength;
    this.#region = region;
    region.claim();
    forgotten.register(this, region, this);
  }

  get region(): Region {
    // The region may hold another value by now, so carrying on would deliver the wrong bytes.
    if (!this.#region) throw new Error('A payload was used after it had been released.');
    return this.#region;
  }

  /** Another claim on the same bytes. */
  share(): Claim {
    return new Claim(this.region, this.byteLength);
  }

  /** Ends the claim. Doing so again has no effect. */
  release(): void {
    const region = this.#region;
    if (!region) return;
    this.#region = undefined;
    forgotten.unregister(this);
    region.release();
  }
}

/** Captured bytes: on the heap, or in a region. */
export type Bytes = Uint8Array | Claim;

/** A claim on bytes that stay where they are, for sending them with no copy. `done` is called when nobody reads them. */
export function claimInPlace(bytes: Uint8Array, done = (): void => {}): Claim {
  let claims = 0;
  const region: Region = {
    claim: () => void claims++,
    release: () => void (--claims === 0 && done()),
    peek: (length) => bytes.subarray(0, length),
    take: (length) => new Uint8Array(bytes.subarray(0, length)).buffer,
  };
  return new Claim(region, bytes.length);
}
