import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { startLocal } from 'actorcluster';
import { afterAll, describe, expect, test } from 'vitest';
import { bundleActors } from '../../runtime/code/bundle.ts';
import { decodeBundle } from '../../runtime/code/format.ts';

type Files = Record<string, string | Buffer>;

const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'source-files-')));
afterAll(() => rmSync(scratch, { recursive: true }));

const SOURCE = `// A greeting.\r\nexport const text: string = 'café';\r\n`;
const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le');
const windows1252 = (text: string): Buffer => Buffer.from(text, 'latin1');

/** Writes the files, and gives the path of the first. */
function project(files: Files): string {
  const root = mkdtempSync(join(scratch, 'project-'));
  for (const [name, content] of Object.entries({ ...files, 'package.json': '{"type":"module"}' })) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
  return join(root, Object.keys(files)[0]!);
}

describe.each(['local', 'ship'] as const)('a %s bundle', (purpose) => {
  const bundle = (files: Files) => bundleActors(project(files), { purpose });

  test.each<[string, Files]>([
    ['UTF-8 with a byte-order mark', { 'mod.ts': `\uFEFF#!/usr/bin/env node\n${SOURCE}import.meta.url;` }],
    ['UTF-16LE', { 'mod.ts': utf16(`\uFEFF${SOURCE}`) }],
    ['UTF-16BE', { 'mod.ts': utf16(`\uFEFF${SOURCE}`).swap16() }],
    ['UTF-16 with no mark', { 'mod.ts': utf16(SOURCE) }],
    ['an import in UTF-16', { 'mod.ts': `export * from './other.js';`, 'other.ts': utf16(`\uFEFF${SOURCE}`) }],
    ['JSON in UTF-16', { 'mod.ts': `export { text } from './a.json';`, 'a.json': utf16('\uFEFF{"text":"café"}') }],
    ['Windows-1252 in a comment only', { 'mod.ts': Buffer.concat([windows1252('// © Zoë\n'), Buffer.from(SOURCE)]) }],
    ['mod.TS', { 'mod.TS': SOURCE }],
    ['mod.MJS', { 'mod.MJS': `export const text = 'café';` }],
    ['the folder a*b', { 'a*b/mod.ts': `export * from './other.ts';`, 'a*b/other.ts': SOURCE }],
    ['a*b.ts', { 'a*b.ts': `export * from './c*d/e*f.js';`, 'c*d/e*f.ts': SOURCE }],
    ['a folder with ? and #', { 'a?b #1 %20/mod.ts': SOURCE }],
  ])('reads %s', async (_, files) => {
    expect(decodeBundle((await bundle(files)).bytes).code).toContain('"caf\\xE9"');
  });

  test.each<[string, Files, RegExp]>([
    ['Windows-1252', { 'mod.ts': windows1252(SOURCE) }, /mod\.ts:2: .*Windows-1252.*Save the file as UTF-8/],
    ['an import in it', { 'mod.ts': `export * from './b.ts';`, 'b.ts': windows1252(SOURCE) }, /b\.ts:2: .*not UTF-8/],
    ['UTF-16 that is cut off', { 'mod.ts': utf16(`\uFEFF${SOURCE}`).subarray(0, -1) }, /UTF-16, but is cut off/],
    ['UTF-32', { 'mod.ts': Buffer.from('fffe00003b000000', 'hex') }, /in UTF-32/],
    ['a name with ESC', { 'a\x1b.ts': 'export {' }, /^[ -~]*a\\u001b\.ts[ -~]*$/],
  ])('refuses %s with the cause', async (_, files, message) => {
    await expect(bundle(files)).rejects.toMatchObject({
      code: 'INVALID_OPTION',
      message: expect.stringMatching(message),
    });
  });
});

test('an actor runs from a*b/mod.TS in UTF-16', async () => {
  const source = `\uFEFFimport { Actor } from 'actorcluster';
    export class Greeter extends Actor { greet(): string { return 'café € 日本'; } }`;
  await using cluster = await startLocal({ actors: project({ 'a*b/mod.TS': utf16(source) }), pools: 1 });
  expect(await (await cluster.createActor('Greeter')).greet()).toBe('café € 日本');
});
