import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { pathOf, runProgram } from './program.ts';

test("the package's types accept right uses of refs, args and ctx.self, and refuse wrong ones", async () => {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const result = await runProgram([tsc, '--project', pathOf('./types', import.meta.url)]);
  expect(result).toMatchObject({ stdout: '', code: 0 });
}, 180_000);
