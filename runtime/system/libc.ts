import { createRequire } from 'node:module';
import type Koffi from 'koffi';

/** The C functions that Node does not offer. Addresses are BigInts. */
export interface Libc {
  mmap(address: null, bytes: number, protection: number, flags: number, fd: number, offset: number): bigint;
  munmap(address: bigint, bytes: number): number;
  fallocate(fd: number, offset: number, bytes: number): number;
  setAffinity(thread: number, maskBytes: number, mask: Uint8Array): number;
  getAffinity(thread: number, maskBytes: number, mask: Uint8Array): number;
  currentCore(): number;
  yieldCore(): number;
  errno(): number;
  readonly pageBytes: number;
  /** An ArrayBuffer over memory that it does not own. */
  view(address: bigint, bytes: number): ArrayBuffer;
}

let loaded: Libc | 'unavailable' | undefined;

/** The C library, on 64-bit Linux where koffi loads. The first call takes some milliseconds. */
export function libc(): Libc | undefined {
  loaded ??= load();
  return loaded === 'unavailable' ? undefined : loaded;
}

function load(): Libc | 'unavailable' {
  if (process.platform !== 'linux' || !['x64', 'arm64'].includes(process.arch)) return 'unavailable';
  try {
    const koffi = createRequire(import.meta.url)('koffi') as typeof Koffi;
    // The symbols already in the process, so that glibc and musl both work.
    const library = koffi.load(null);
    return {
      mmap: library.func('void *mmap(void *, size_t, int, int, int, int64_t)'),
      munmap: library.func('int munmap(void *, size_t)'),
      fallocate: library.func('int posix_fallocate(int, int64_t, int64_t)'),
      setAffinity: library.func('int sched_setaffinity(int, size_t, const uint8_t *)'),
      getAffinity: library.func('int sched_getaffinity(int, size_t, _Out_ uint8_t *)'),
      currentCore: library.func('int sched_getcpu()'),
      yieldCore: library.func('int sched_yield()'),
      pageBytes: library.func('int getpagesize()')() as number,
      errno: () => koffi.errno(),
      view: (address, bytes) => koffi.view(address, bytes),
    };
  } catch {
    return 'unavailable';
  }
}
