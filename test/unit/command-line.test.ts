import { Command } from 'commander';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { bindEnvironment } from '../../cli/environment.ts';
import { formatJson, formatTable } from '../../cli/output.ts';
import { parseList, parsePort, parseSeconds } from '../../cli/values.ts';

afterEach(() => void vi.unstubAllEnvs());

function parse(env: Record<string, string>, ...args: string[]) {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(`ACTORCLUSTER_${name}`, value);
  const program = new Command().exitOverride().configureOutput({ writeErr() {} });
  const command = program.command('outer').command('inner');
  command.option('--web-port <port>', '', parsePort, 1).option('--gpus <ids>', '', parseList);
  command
    .option('--pin-cores')
    .option('--no-code-upload')
    .action(() => {});
  bindEnvironment(program);
  program.parse(['outer', 'inner', ...args], { from: 'user' });
  return command.opts();
}

describe("a flag's variable", () => {
  test('gives its value, unless the flag does', () => {
    expect(parse({ WEB_PORT: '80\n', GPUS: '0, 1' })).toMatchObject({ webPort: 80, gpus: ['0', '1'] });
    const given = parse({ WEB_PORT: 'bad', GPUS: '0' }, '--web-port=81', '--gpus=2', '--gpus=3');
    expect(given).toMatchObject({ webPort: 81, gpus: ['2', '3'] });
  });

  test.each(['', ' ', 'tcp://127.0.0.1:7104'])('is ignored when it is %j', (value) => {
    expect(parse({ WEB_PORT: value, PIN_CORES: value })).toEqual({ webPort: 1, codeUpload: true });
  });

  test.each([
    ...['1', 'true', 'TRUE', 'yes', 'On\n'].map((word) => [word, true] as const),
    ...['0', 'false', 'False', 'no', 'off'].map((word) => [word, false] as const),
  ])('reads %j as %s', (word, meaning) => {
    expect(parse({ PIN_CORES: word }).pinCores ?? false).toBe(meaning);
    expect(parse({ CODE_UPLOAD: word }).codeUpload).toBe(meaning);
    expect(parse({ CODE_UPLOAD: '', NO_CODE_UPLOAD: word }).codeUpload).toBe(!meaning);
  });

  test('is named when its value is wrong', () => {
    expect(() => parse({ WEB_PORT: '70000' })).toThrow(/ACTORCLUSTER_WEB_PORT.*0 to 65535/);
    expect(() => parse({ WEB_PORT: '', CODE_UPLOAD: 'nope' })).toThrow(/ACTORCLUSTER_CODE_UPLOAD.*true or false/);
  });
});

test('seconds may have a fraction and a unit, and must fit a timer', () => {
  expect(['0', '1.5', '30s'].map(parseSeconds)).toEqual([0, 1.5, 30]);
  for (const text of ['', '-1', '2m', '1e3', '9999999999']) expect(() => parseSeconds(text)).toThrow(/seconds/);
});

test('a table lines up wide letters, and shows control codes as text', () => {
  const rows = [
    ['日本', 1],
    ['🎉', undefined],
    ['\r\u202e', 3],
  ];
  expect(formatTable(['ID', 'N'], rows).split('\n')).toEqual([
    'ID            N',
    '日本          1',
    '🎉            -',
    '\\u000d\\u202e  3',
  ]);
});

test('JSON keeps its value, with no control code left in it', () => {
  const value = { text: '\u009b2J\u2028\u007f\n' };
  expect(formatJson(value)).toMatch(/^[ -~]+$/);
  expect(JSON.parse(formatJson(value, 2))).toEqual(value);
});
