import { existsSync, readFileSync } from 'node:fs';

/** What a native addon must be built for. */
export interface Platform {
  os: string;
  cpu: string;
  /** On Linux: `glibc` or `musl`. */
  libc?: string | undefined;
  /** Node's `NODE_MODULE_VERSION`. An addon that uses only Node-API needs no particular one. */
  abi?: number | undefined;
}

const MAPS = '/proc/self/maps';

let own: Platform | undefined;

/** The platform of this process. */
export function thisPlatform(): Platform {
  if (own) return own;
  // Node's diagnostic report also names the C library, but making one can take seconds.
  const libc = existsSync(MAPS) ? (readFileSync(MAPS, 'latin1').includes('/ld-musl-') ? 'musl' : 'glibc') : undefined;
  return (own = { os: process.platform, cpu: process.arch, libc, abi: Number(process.versions.modules) });
}
