import { readSync, writeSync } from 'node:fs';

/** Node reads and writes less than 2 GiB at a time. */
const MOST_AT_ONCE = 2 ** 30;

/** A part of a file, in memory of its own. */
export function readAt(fd: number, bytes: number, offset = 0): Buffer<ArrayBuffer> {
  const buffer = Buffer.allocUnsafeSlow(bytes);
  for (let at = 0; at < bytes;) {
    const read = readSync(fd, buffer, at, Math.min(bytes - at, MOST_AT_ONCE), offset + at);
    if (read === 0) throw new Error(`A segment ends after ${at} of its ${bytes} bytes.`);
    at += read;
  }
  return buffer;
}

/** Overwrites a part of a file. False if the disk does not take it all. */
export function writeAt(fd: number, bytes: Uint8Array, offset = 0): boolean {
  try {
    for (let at = 0; at < bytes.length;) {
      at += writeSync(fd, bytes, at, Math.min(bytes.length - at, MOST_AT_ONCE), offset + at);
    }
    return true;
  } catch {
    return false;
  }
}
