import { closeSync } from 'node:fs';
import { libc } from '../../system/libc.ts';
import { Mapping } from '../../system/mapping.ts';
import { openTicket, type FileTicket } from '../../system/nameless-file.ts';
import { readLayout, type Extent } from '../value-layout.ts';
import { readAt } from './file-bytes.ts';
import { canHandOut, handOut } from './mapped-array.ts';

/** What the codec builds a shared value from. */
export interface ValueParts {
  body: Uint8Array;
  buffers: ArrayBuffer[];
}

/** The parts of a value whose file is on this process's heap. */
export function copyParts(file: ArrayBuffer): ValueParts {
  const { body, buffers } = readLayout((offset, length) => new Uint8Array(file, offset, length));
  return {
    body: new Uint8Array(file, ...body),
    buffers: buffers.map(([offset, length]) => file.slice(offset, offset + length)),
  };
}

function viewsOf(mapping: Mapping, extents: Extent[], done: () => void): ArrayBuffer[] {
  let reachable = extents.filter(([, length]) => length > 0).length;
  const collected = (): void => {
    if (--reachable > 0) return;
    mapping.unmap();
    done();
  };
  return extents.map(([offset, length]) =>
    length === 0 ? new ArrayBuffer(0) : handOut(libc()!.view(mapping.address + BigInt(offset), length), collected),
  );
}

/**
 * The parts of a value in another process's file, as copy-on-write views where that is safe. Calls `done` once nothing
 * shows the file any more. Gives undefined, and never calls `done`, if the file cannot be opened.
 */
export function mapParts(ticket: FileTicket, bytes: number, done: () => void): ValueParts | undefined {
  const fd = openTicket(ticket, 'r');
  if (fd === undefined) return undefined;
  try {
    const read = (offset: number, length: number): Buffer<ArrayBuffer> => readAt(fd, length, offset);
    const layout = readLayout(read);
    const body = read(...layout.body);
    const worthMapping = layout.buffers.some(([, length]) => length > 0) && canHandOut(bytes);
    const mapping = worthMapping ? Mapping.copyOnWrite(fd, bytes) : undefined;
    if (mapping) return { body, buffers: viewsOf(mapping, layout.buffers, done) };
    const buffers = layout.buffers.map((extent) => read(...extent).buffer);
    done();
    return { body, buffers };
  } finally {
    closeSync(fd);
  }
}
