// What the native code of shipped packages is built for, and whether a worker can run it.
import { readFileSync } from 'node:fs';
import type { Platform } from '../../system/platform.ts';
import type { Addon } from '../format.ts';
import { manifestOf } from '../packages.ts';

const ELF_CPUS: Record<number, string> = {
  3: 'ia32',
  21: 'ppc64',
  22: 's390x',
  40: 'arm',
  62: 'x64',
  183: 'arm64',
  243: 'riscv64',
  258: 'loong64',
};
const ANY_CPU = 'wasm32';

function systemOf(bytes: Buffer): Omit<Platform, 'abi'> | undefined {
  if (bytes.length < 20) return undefined;
  if (bytes.toString('latin1', 0, 4) === '\x7fELF') {
    const machine = bytes[5] === 2 ? bytes.readUInt16BE(18) : bytes.readUInt16LE(18);
    const libc = bytes.includes('libc.so.6\0') ? 'glibc' : bytes.includes('libc.musl-') ? 'musl' : undefined;
    return { os: 'linux', cpu: ELF_CPUS[machine] ?? String(machine), libc };
  }
  // Libraries for macOS and Windows are shipped only by a client of that system, which has them for its own CPU.
  const os = bytes.toString('latin1', 0, 2) === 'MZ' ? 'win32' : 'darwin';
  return { os, cpu: process.arch };
}

/** What one `.node` file is built for; undefined if it is too short to be an addon. */
export function buildOfAddon(path: string): Platform | undefined {
  const bytes = readFileSync(path);
  const system = systemOf(bytes);
  if (!system || bytes.includes('napi_')) return system;
  const at = bytes.indexOf('node_register_module_v');
  const abi = at < 0 ? undefined : parseInt(bytes.toString('latin1', at + 22, at + 26));
  // An addon that registers itself in the old way does not show its version, and is taken for this Node's.
  return { ...system, abi: abi || Number(process.versions.modules) };
}

/** What the manifest of a package of binaries says, such as that of `@esbuild/linux-x64`. */
export function buildsOfManifest(folder: string): Platform[] {
  const { os: systems = ['linux'], cpu: cpus = [], libc } = manifestOf(folder);
  return [systems].flat().flatMap((os) => [cpus].flat().map((cpu) => ({ os, cpu, libc: [libc].flat()[0] })));
}

function runsOn(build: Platform, { os, cpu, libc, abi }: Platform): boolean {
  if (build.cpu === ANY_CPU) return true;
  return build.os === os && build.cpu === cpu && (build.libc ?? libc) === libc && (build.abi ?? abi) === abi;
}

function describe({ os, cpu, libc, abi }: Platform, withAbi: boolean): string {
  return `${os}-${cpu}${libc === 'musl' ? '-musl' : ''}${withAbi && abi ? ` with Node's module version ${abi}` : ''}`;
}

/** Why a worker cannot run one of the addons, and what to do; undefined if it can run them all. */
export function misfitOf(addons: Addon[], worker: string, platform: Platform): string | undefined {
  const addon = addons.find(({ builds }) => !builds.some((build) => runsOn(build, platform)));
  if (!addon) return undefined;
  const onlyAbi = addon.builds.some((build) => runsOn({ ...build, abi: undefined }, platform));
  const built = [...new Set(addon.builds.map((build) => describe(build, onlyAbi)))].join(', ');
  const { os, cpu, libc } = platform;
  const here = onlyAbi
    ? "Install it here with the workers' version of Node."
    : `Install its binaries for the workers here too: npm install --os=${os} --cpu=${cpu}${libc ? ` --libc=${libc}` : ''} ${addon.name}.`;
  const there = `Or install it in the workers' image, and give connect the option external: ["${addon.name}"].`;
  return `"${addon.name}" has native code for ${built}, and ${worker} is ${describe(platform, onlyAbi)}. ${here} ${there}`;
}
