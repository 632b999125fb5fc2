import { closeSync, openSync, readSync } from 'node:fs';
import { libc } from './libc.ts';
import type { Mapping } from './mapping.ts';

/** /proc/self/pagemap has eight bytes for each page. These are the flags in the last of them. */
const ENTRY_BYTES = 8;
const PRESENT = 0x80;
const SWAPPED = 0x40;
const OF_A_FILE = 0x20;

/** Whether a copy-on-write mapping is known never to have been written to, and so still shows its file. */
export function isUnwritten(mapping: Mapping): boolean {
  const entries = pageEntries(mapping);
  if (!entries) return false;
  let allFlags = 0;
  for (let at = ENTRY_BYTES - 1; at < entries.length; at += ENTRY_BYTES) {
    const flags = entries[at]!;
    if (flags & SWAPPED || (flags & PRESENT && !(flags & OF_A_FILE))) return false;
    allFlags |= flags;
  }
  // A table with nothing present may be that of a sandbox which only pretends.
  return allFlags !== 0;
}

function pageEntries({ address, bytes }: Mapping): Buffer | undefined {
  let fd: number | undefined;
  try {
    const pageBytes = libc()!.pageBytes;
    const entries = Buffer.allocUnsafe(Math.ceil(bytes / pageBytes) * ENTRY_BYTES);
    fd = openSync('/proc/self/pagemap', 'r');
    const read = readSync(fd, entries, 0, entries.length, Number(address / BigInt(pageBytes)) * ENTRY_BYTES);
    return read === entries.length ? entries : undefined;
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
