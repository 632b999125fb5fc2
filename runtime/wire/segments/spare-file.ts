// Fresh pages take at least twice as long to write as used ones. A program often shares a value again and again, such as
// a model's weights after each step. So the file of a released value is kept for a moment, for a value of the same size.
import { setTimeout } from 'node:timers';
import { detached } from '../../system/detached.ts';
import { cacheSpace } from '../cache.ts';
import { fileInMemory, type ValueFile } from './value-file.ts';

const KEPT_MS = 2000;

let spare: ValueFile | undefined;

/** Takes over a writable file in memory that nobody will read again. */
export function keepSpareFile(file: ValueFile): void {
  const space = cacheSpace();
  // The worker's other processes cannot free a spare file when they need its room.
  if (!space?.budget.reserve(0, space.cacheBytes / 2)) return file.release();
  spare?.release();
  spare = file;
  detached(() => setTimeout(() => spare === file && takeSpareFile(file.bytes)?.release(), KEPT_MS).unref());
}

/** As `fileInMemory`, but the file may have any content. */
export function usedOrNewFile(bytes: number): ValueFile | undefined {
  return takeSpareFile(bytes) ?? fileInMemory(bytes);
}

/** The spare file, if it has this size. One of another size is freed. */
function takeSpareFile(bytes: number): ValueFile | undefined {
  const file = spare;
  spare = undefined;
  if (file?.bytes === bytes) return file;
  file?.release();
  return undefined;
}
