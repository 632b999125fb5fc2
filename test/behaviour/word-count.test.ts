import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readText } from '../../examples/word-count/read-text.js';
import { countWords } from '../../examples/word-count/words.js';
import { failure, scratchFolder } from './fixture.ts';
import { pathOf, runProgram } from './program.ts';

const main = pathOf('../../examples/word-count/main.js', import.meta.url);

const encodings = {
  'UTF-8': (text: string) => Buffer.from(text),
  'UTF-16LE': (text: string) => Buffer.from(text, 'utf16le'),
  'UTF-16BE': (text: string) => Buffer.from(text, 'utf16le').swap16(),
};

/** Counts a file with the example's reader, in this process. */
async function countsOf(content: Buffer | string): Promise<Record<string, number>> {
  const file = join(scratchFolder(), 'input.txt');
  writeFileSync(file, content);
  const counts = new Map<string, number>();
  for await (const { text } of readText(file)) {
    for (const [word, count] of countWords(text)) counts.set(word, (counts.get(word) ?? 0) + count);
  }
  return Object.fromEntries(counts);
}

describe.each(Object.entries(encodings))('reading %s', (_, encode) => {
  test.each([
    ["Café CAFE\u0301 don’t\r\n“Don't” 42\rend\nend", { café: 2, "don't": 2, 42: 1, end: 2 }],
    ['Привет, мир! ПРИВЕТ', { привет: 2, мир: 1 }],
    ['नमस्ते दुनिया नमस्ते', { नमस्ते: 2, दुनिया: 1 }],
    ['我们学习。我们工作。', { 我们: 2, 学习: 1, 工作: 1 }],
    ['one', { one: 1 }],
    ['', {}],
  ])('counts %j, with and without a byte-order mark', async (text, counts) => {
    expect(await countsOf(encode(text))).toEqual(counts);
    expect(await countsOf(encode(`\ufeff${text}`))).toEqual(counts);
  });

  test('never cuts a word, a character or a colour code at the end of a piece', async () => {
    // The phrase has an odd length in characters and in bytes, so over one endless line the cuts fall all through it.
    const phrase = "it's 𐌰𐌱 \x1b[1;31me\u0301a ";
    expect(await countsOf(encode(phrase.repeat(150_000)))).toEqual({ "it's": 150_000, 𐌰𐌱: 150_000, éa: 150_000 });
  });
});

test.each([
  ['Latin-1', Buffer.from('un café noir', 'latin1'), /not valid UTF-8.*iconv/],
  ['Latin-1 only far into the file', Buffer.from(`${'plain '.repeat(100_000)}café noir`, 'latin1'), /not valid UTF-8/],
  ['UTF-16 cut in half a character', Buffer.from('\ufeffcut off', 'utf16le').subarray(0, -1), /not valid UTF-16LE/],
  ['UTF-32', Buffer.from('fffe000061000000', 'hex'), /UTF-32/],
  ['an image', Buffer.from('89504e470d0a1a0a0000000d4948445200000001000000010806', 'hex'), /binary/],
  ['one endless word', 'a'.repeat(2_000_000), /over a million letters/],
])('a file that is %s is refused with the reason', async (_, content, reason) => {
  const { message } = await failure(countsOf(content));
  expect(message).toMatch(/^Cannot read .*input\.txt: /);
  expect(message).toMatch(reason);
});

describe('the program', () => {
  test("counts the project's docs by default, showing progress and the time taken", async () => {
    const { code, stdout, stderr } = await runProgram([main], { cwd: scratchFolder() });
    expect(stderr).toMatch(/^Counting \d+ files .*100%\n$/s);
    expect(stdout).toMatch(/^( *[\d,]+ {2}\S+\n){20}[\d,]+ words, [\d,]+ distinct, in \d+\.\d\d s\n$/);
    expect([code, stdout.includes('  actor\n')]).toEqual([0, true]);
  });

  test('adds up files that are named relative to where npm was run', async () => {
    const folder = scratchFolder();
    writeFileSync(join(folder, 'a b.txt'), 'to be or not to be '.repeat(50_000) + 'con');
    writeFileSync(join(folder, 'empty.txt'), '');
    writeFileSync(join(folder, 'c.txt'), encodings['UTF-16BE']('structor constructor BE'));
    const { stdout } = await runProgram([main, '--top=3', 'a b.txt', 'empty.txt', 'c.txt'], {
      env: { INIT_CWD: folder },
    });
    expect(stdout).toMatch(/^100,001 {2}be\n100,000 {2}to\n 50,000 {2}not\n300,004 words, 7 distinct/);
  });

  test.each([
    [['missing.txt'], /missing\.txt: there is no such file/],
    [['.'], /is a folder/],
    [['--top', 'ten'], /--top takes a number/],
    [[main, process.execPath], /it is binary/],
  ])('with %j says what is wrong and counts nothing', async (args, message) => {
    const result = await runProgram([main, ...args]);
    expect(result).toMatchObject({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
  });
});
