// `npm run simulate [-- OPTIONS]`: builds the simulator from the present source, and runs it. main.ts has the options.
import { spawnSync } from 'node:child_process';
import { buildSimulator } from './build.ts';

const simulator = await buildSimulator();
// Ctrl-C ends the simulator, and this process stays to remove it.
process.on('SIGINT', () => {});
const { status } = spawnSync(process.execPath, [...simulator.args, ...process.argv.slice(2)], { stdio: 'inherit' });
await simulator.remove();
process.exitCode = status ?? 1;
