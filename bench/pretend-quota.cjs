// The runtime has no switch for polling: it polls unless it finds a CPU quota. Preloaded, this file changes the quota
// that a process finds, and not the one that it has. BENCH_QUOTA is in CPUs.
const fs = process.getBuiltinModule('node:fs');
const { readFileSync } = fs;
const files = {
  '/proc/self/cgroup': '0::/',
  '/sys/fs/cgroup/cpu.max': `${Number(process.env.BENCH_QUOTA) * 100_000} 100000`,
};

fs.readFileSync = (path, ...rest) => (Object.hasOwn(files, path) ? files[path] : readFileSync(path, ...rest));
process.getBuiltinModule('node:module').syncBuiltinESMExports();
