import { readSync, writeSync } from 'node:fs';

/** The start of a file, in memory of its own. */
export function readStart(fd: number, bytes: number): Buffer<ArrayBuffer> {
  const buffer = Buffer.allocUnsafeSlow(bytes);
  for (let at = 0; at < bytes;) {
    const read = readSync(fd, buffer, at, bytes - at, at);
    if (read === 0) throw new Error(`A segment ends after ${at} of its ${bytes} bytes.`);
    at += read;
  }
  return buffer;
}

/** Overwrites the start of a file. False if the disk does not take it all. */
export function writeStart(fd: number, bytes: Uint8Array): boolean {
  try {
    for (let at = 0; at < bytes.length;) at += writeSync(fd, bytes, at, bytes.length - at, at);
    return true;
  } catch {
    return false;
  }
}
