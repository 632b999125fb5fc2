import { closeSync, readdirSync, readFileSync, readSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { allowedCores, parseCoreList, pinToCore } from '../../runtime/system/affinity.ts';
import { cpuQuota, usableCpus } from '../../runtime/system/cpus.ts';
import { mapFile } from '../../runtime/system/mapping.ts';
import { createNameless, openTicket, SHARED_MEMORY, ticketFor } from '../../runtime/system/nameless-file.ts';

const version1 = (folder: string, quota: string) => ({
  [`/sys/fs/cgroup/cpu${folder}/cpu.cfs_quota_us`]: `${quota}\n`,
  [`/sys/fs/cgroup/cpu${folder}/cpu.cfs_period_us`]: '100000\n',
});

test.each<[string, string | undefined, Record<string, string>, number]>([
  ['no cgroups', undefined, {}, Infinity],
  ['version 2 with no limit', '0::/\n', { '/sys/fs/cgroup/cpu.max': 'max 100000\n' }, Infinity],
  ['version 2', '0::/\n', { '/sys/fs/cgroup/cpu.max': '150000 100000\n' }, 1.5],
  ['a tighter parent', '0::/a/b\n', { '/sys/fs/cgroup/a/cpu.max': '1 2', '/sys/fs/cgroup/a/b/cpu.max': '4 1' }, 0.5],
  ['version 1 with no limit', '3:cpu,cpuacct:/a\n', version1('/a', '-1'), Infinity],
  ['version 1', '4:cpuset:/x\n3:cpu,cpuacct:/a\n0::/\n', version1('/a', '200000'), 2],
  ["version 1 with the container's group as the root", '3:cpu:/pods/a\n', version1('', '50000'), 0.5],
])('the CPU quota under %s', (_, groups, files, quota) => {
  expect(cpuQuota((path) => (path === '/proc/self/cgroup' ? groups : files[path]))).toBe(quota);
});

test('a list of cores is read', () => expect(parseCoreList('0-2,5,64-65')).toEqual([0, 1, 2, 5, 64, 65]));

describe.runIf(process.platform === 'linux')('on Linux', () => {
  test('a mapping and its file show the same bytes, also through a ticket', () => {
    const fd = createNameless(SHARED_MEMORY)!;
    const ticket = ticketFor(fd);
    new Uint8Array(mapFile(fd, 8192)!)[5000] = 42;
    const other = openTicket(ticket, 'r')!;
    closeSync(fd);
    const byte = Buffer.alloc(1);
    readSync(other, byte, 0, 1, 5000);
    expect(byte[0]).toBe(42);
    expect(mapFile(other, 8192)).toBeUndefined();
    closeSync(other);
  });

  test('a ticket does not open the next file that takes its number', () => {
    const fd = createNameless(SHARED_MEMORY)!;
    const ticket = ticketFor(fd);
    closeSync(fd);
    const next = createNameless(SHARED_MEMORY)!;
    expect(openTicket([ticket[0], next, ticket[2]], 'r')).toBeUndefined();
    closeSync(next);
  });

  test('a core that is not allowed is refused by number', () => {
    expect(() => pinToCore(99_999)).toThrow(/core 99999.*may use only cores \d/);
  });

  // Last, since this file's process stays pinned.
  test('pinning holds every thread', () => {
    const core = allowedCores().at(-1)!;
    pinToCore(core);
    for (const thread of readdirSync('/proc/self/task')) {
      expect(readFileSync(`/proc/self/task/${thread}/status`, 'latin1')).toContain(`Cpus_allowed_list:\t${core}\n`);
    }
    expect([allowedCores(), usableCpus()]).toEqual([[core], 1]);
  });
});
