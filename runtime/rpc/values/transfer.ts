// Moves the bytes of shared values between processes, a few parts at a time.
import { forEachConcurrently } from '../../system/for-each-concurrently.ts';
import { Claim, type Bytes } from '../../wire/claim.ts';
import type { ValueRange, ValueSource } from '../../wire/requests/values.ts';
import type { ValueFile } from '../../wire/segments/value-file.ts';
import type { RpcEndpoint } from '../endpoint.ts';

/** The store keeps parts of this size, so it cannot change. */
export const PART_BYTES = 16 * 2 ** 20;
/** One is written while the other arrives. */
const PARTS_AT_ONCE = 2;
/** For a source that is frozen and is no worker. The loss of a worker is noticed much sooner. */
const PART_MS = 120_000;

/** Gives a range of a value. The caller releases it if it is a claim. */
export type ValueReader = (offset: number, length: number) => Promise<Bytes>;

/** Runs `work` for each part, a few at a time. After a failure it starts no more, and waits for those under way. */
export function forEachPart(bytes: number, work: (offset: number) => Promise<void>): Promise<void> {
  const offsets = Array.from({ length: Math.ceil(bytes / PART_BYTES) }, (_, part) => part * PART_BYTES);
  return forEachConcurrently(offsets, PARTS_AT_ONCE, work);
}

export function copyValue(
  bytes: number,
  read: ValueReader,
  write: (offset: number, part: Uint8Array) => Promise<void>,
): Promise<void> {
  return forEachPart(bytes, async (offset) => {
    const length = Math.min(PART_BYTES, bytes - offset);
    const part = await read(offset, length);
    try {
      if (part.byteLength !== length) throw new Error(`A part has ${part.byteLength} bytes in place of ${length}.`);
      await write(offset, part instanceof Claim ? part.region.peek(length) : part);
    } finally {
      if (part instanceof Claim) part.release();
    }
  });
}

export function fileReader(file: ValueFile): ValueReader {
  return (offset, length) => file.read(offset, length);
}

/** Reads a value that another process has. */
export function remoteReader(rpc: RpcEndpoint, id: string, source: ValueSource, signal?: AbortSignal): ValueReader {
  const [address, request] = source;
  return (offset, length) => {
    // A key carries one large message at a time, and key 0 would hold up other requests.
    const key = 1 + ((offset / PART_BYTES) % PARTS_AT_ONCE);
    return rpc.request(address, request, { id, offset, length }, { key, signal, timeoutMs: PART_MS });
  };
}

/** The answer to a request of `remoteReader`. */
export async function answerRead(rpc: RpcEndpoint, file: ValueFile, { offset, length }: ValueRange): Promise<Bytes> {
  const part = await file.read(offset, length);
  // By then the answer has been handed to the link, which has a claim of its own.
  if (part instanceof Claim) rpc.env.nextTurn(() => part.release());
  return part;
}
