import { openTicket } from '../../system/nameless-file.ts';
import { Claim, type Region } from '../claim.ts';
import type { Room } from '../heap-region.ts';
import { BorrowedFile, Loan } from './borrowed.ts';
import type { Holder, Segment } from './segment.ts';

/** This process's own segments, opened as a peer would open them, so that their mappings can be used again. */
const files = new Map<Segment, BorrowedFile>();

const holder: Holder = {
  forget(segment) {
    files.get(segment)?.release();
    files.delete(segment);
  },
};

/**
 * Room in a segment of shared memory, for a value that comes from another worker. The receiver's array is then a
 * copy-on-write mapping of it, as it would be within a worker.
 */
export function roomInSegment(segment: Segment, byteLength: number): Room {
  const file = fileOf(segment);
  const bytes = segment.peek(byteLength);
  if (!file) return { claim: new Claim(segment, byteLength), bytes };
  segment.claim();
  const loan = new Loan(file, () => segment.release());
  const region: Region = {
    claim: () => loan.claim(),
    release: () => loan.release(),
    peek: (length) => segment.peek(length),
    take: (length) => loan.take(length),
  };
  return { claim: new Claim(region, byteLength), bytes };
}

function fileOf(segment: Segment): BorrowedFile | undefined {
  const fd = files.has(segment) ? undefined : openTicket(segment.ticket, 'r');
  if (fd !== undefined) {
    files.set(segment, new BorrowedFile(fd, segment.capacity));
    segment.holders.add(holder);
  }
  return files.get(segment);
}
