import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';

const FILE = fileURLToPath(new URL('../../runtime/wire/segments/mapped-array.ts', import.meta.url));

/** Runs `body` in a new process, since the module looks at its process only once. Gives what that prints. */
function run(body: string): unknown {
  const contents = `import { canHandOut, handOut } from ${JSON.stringify(FILE)};
    import { createRequire as requireFrom } from 'node:module';
    const load = requireFrom(import.meta.url), print = (value) => console.log(JSON.stringify(value));
    ${body}`;
  const stdin = { contents, resolveDir: '/' };
  const input = buildSync({ stdin, bundle: true, write: false, format: 'esm', platform: 'node' }).outputFiles[0]!.text;
  return JSON.parse(execFileSync(process.execPath, ['--input-type=module'], { input, encoding: 'utf8' }));
}

test('arrays are copied if Node does not keep a marked buffer in place', () => {
  expect(run(`load('node:worker_threads').markAsUntransferable = () => {}; print(canHandOut(1));`)).toBe(false);
});

test("arrays are copied if Node's list of modules is needed and cannot be trusted", () => {
  const body = `delete ArrayBuffer.prototype.transfer;
    Object.defineProperty(process, 'moduleLoadList', { value: [] });
    print(canHandOut(1));`;
  expect(run(body)).toBe(false);
});

test("a caller's process gets no timer that would collect its garbage, and holds a bounded amount", () => {
  const body = `let timers = 0;
    load('node:async_hooks').createHook({ init: (_, type) => void (type === 'Timeout' && timers++) }).enable();
    const held = handOut(new ArrayBuffer(128 * 2 ** 20), () => {});
    print({ timers, more: canHandOut(1), held: held.byteLength > 0 });`;
  expect(run(body)).toEqual({ timers: 0, more: false, held: true });
});
