// What a program's own tools need of the pools: preloaded modules, a debugger, and packages of a workspace.
import { SourceMap } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'vitest';
import { pathOf, runProgram, startProgram } from '../behaviour/program.ts';
import { test, type Rig } from '../support/cluster-fixture.ts';
import { writeProject, type ProjectFiles } from '../support/project.ts';

const ACTORS = `import { Actor } from 'actorcluster';
const loadedBefore = [...((globalThis as { loaded?: string[] }).loaded ?? [])];

export class Probe extends Actor {
  loaded() {
    const answer: string[] = loadedBefore;
    return answer;
  }
}`;

const marks = (name: string): string => `(globalThis.loaded ??= []).push('${name}');`;
const main = (options: string): string => `import { startLocal } from 'actorcluster';
const cluster = await startLocal({ pools: 1, ${options} });
console.log(await (await cluster.createActor('Probe')).loaded());
await cluster.close();`;

function project(rig: Rig, files: ProjectFiles): string {
  const self = { 'node_modules/actorcluster': { link: pathOf('../..', import.meta.url) } };
  return writeProject(rig.file('.'), { ...self, 'actors.ts': ACTORS, ...files });
}

test('pools load what --import, -r and preload name, before the actors', async ({ rig }) => {
  const cwd = project(rig, {
    ...{ 'a.cjs': marks('-r'), 'b.js': marks('--import'), 'c.ts': `${marks('file')} type A = 1;` },
    'node_modules/sdk/package.json': '{"exports":{"./register":{"import":"./register.mjs"}}}',
    'node_modules/sdk/register.mjs': marks('package'),
    'main.js': main(`actors: './actors.ts', preload: ['./c.ts', 'sdk/register']`),
  });
  const { stdout, stderr } = await runProgram(['-r', './a.cjs', '--import', './b.js', 'main.js'], { cwd });
  expect(stdout, stderr).toBe("[ '-r', '--import', 'file', 'package' ]\n");
});

test('a module of --import that starts a cluster is refused, and starts no chain of pools', async ({ rig }) => {
  const chain = `if ((process.env.DEPTH = Number(process.env.DEPTH ?? 0) + 1) > 2) process.exit(9);`;
  const cwd = project(rig, { 'setup.js': `${chain}\n${main(`actors: './actors.ts'`)}`, 'main.js': '' });
  const { code, stderr } = await runProgram(['--import', './setup.js', 'main.js'], { cwd });
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining('pools load it too') });
});

test("a worker's pools load --preload, and one that throws is named", async ({ rig }) => {
  const cwd = project(rig, { 'sdk.js': marks('sdk'), 'broken.js': `throw new Error('no exporter');` });
  const t = await rig.start({ worker: { cwd, actors: 'actors.ts', env: { ACTORCLUSTER_PRELOAD: './sdk.js' } } });
  expect(await (await (await rig.connect(t)).createActor('Probe')).loaded()).toEqual(['sdk']);
  const broken = await t.addWorker({ args: ['--preload=./broken.js'], wait: false });
  expect(await broken.exited).toMatchObject({ code: 2 });
  expect(broken.logs()).toMatch(/broken\.js.*no exporter/);
});

test('actors may name a package of the workspace', async ({ rig }) => {
  const cwd = project(rig, {
    'packages/actors/package.json': '{"name":"@shop/actors","exports":{"types":"./none.d.ts","import":"./index.ts"}}',
    'packages/actors/index.ts': ACTORS,
    'node_modules/@shop/actors': { link: '../../packages/actors' },
    'main.js': main(`actors: '@shop/actors'`),
  });
  const { stdout, stderr } = await runProgram(['main.js'], { cwd });
  expect(stdout, stderr).toBe('[]\n');
});

/** A debugger, as a program: Node 20 has a WebSocket client only behind a flag. It prints what the inspector sends. */
const RELAY = `const socket = new WebSocket(process.argv[1]);
socket.onmessage = ({ data }) => console.log(data);
socket.onopen = () => process.stdin.on('data', (lines) => String(lines).trim().split('\\n').forEach((line) => socket.send(line)));`;

test('under --inspect, a breakpoint at a line of a .ts actor is hit', async ({ rig }) => {
  const source = main(`actors: './actors.ts'`).replace(
    'console.log',
    `console.log('started');\nawait new Promise((go) => process.stdin.once('data', go));\nprocess.stdin.destroy();\nconsole.log`,
  );
  const cwd = project(rig, { 'main.js': source });
  const program = startProgram(['--inspect=127.0.0.1:0', 'main.js'], { cwd });
  let stderr = '';
  program.child.stderr.on('data', (text) => (stderr += text));
  await program.printed(/(started)/);
  const addresses = () => stderr.match(/ws:\/\/[\w.:/-]+/g) ?? [];
  await expect.poll(addresses, { timeout: 30_000 }).toHaveLength(2);

  const inspector = startProgram(['--experimental-websocket', '-e', RELAY, addresses()[1]!]);
  let id = 0;
  const request = async (method: string, params = {}) => {
    inspector.child.stdin.write(`${JSON.stringify({ id: ++id, method, params })}\n`);
    return JSON.parse(await inspector.printed(new RegExp(`^(\\{"id":${id},.*)\\n`, 'm'))).result;
  };
  const notice = async (pattern: string) =>
    JSON.parse(await inspector.printed(new RegExp(`^(.*${pattern}.*)\\n`, 'm'))).params;
  await request('Debugger.enable');
  const script = await notice('"sourceMapURL":"data:');

  // A debugger finds the place of a source line through the script's source map.
  const map = new SourceMap(await (await fetch(script.sourceMapURL)).json());
  const file = pathToFileURL(join(cwd, 'actors.ts')).href;
  const lineNumber = [...Array(script.endLine).keys()].find((line) => {
    const { originalSource, originalLine } = map.findEntry(line, 200) as {
      originalSource: string;
      originalLine: number;
    };
    return originalSource === file && originalLine === 6;
  });
  const { breakpointId } = await request('Debugger.setBreakpointByUrl', { url: script.url, lineNumber });
  program.child.stdin.write('go\n');
  const { hitBreakpoints, callFrames } = await notice('Debugger.paused');
  expect([hitBreakpoints, callFrames[0].functionName]).toEqual([[breakpointId], 'loaded']);
  await request('Debugger.evaluateOnCallFrame', {
    callFrameId: callFrames[0].callFrameId,
    expression: 'answer.push("debugged")',
  });
  await request('Debugger.resume');
  expect(await program.printed(/(\[.*\])/)).toBe("[ 'debugged' ]");
  // The pool must end although the debugger is still attached.
  expect(await program.ended).toMatchObject({ code: 0 });
});
