import { expect, test } from 'vitest';
import { otherCodeWarning } from '../../runtime/client/api/other-code.ts';
import { createLog } from '../../runtime/observe/logs/log.ts';

test('getIfExists warns once for each type that runs other code, and names the way to deploy', () => {
  const lines: string[] = [];
  const warn = otherCodeWarning(createLog('warn', {}, (line) => lines.push(line)));
  warn({ id: 'a', type: 'Cart' });
  warn({ id: 'b', type: 'Cart' });
  warn({ id: 'c', type: 'Room' });
  expect(lines.map((line) => JSON.parse(line).msg)).toEqual([
    expect.stringMatching(/^Actor "a" .*cluster\.deploy\(\)/),
    expect.stringMatching(/^Actor "c" .*cluster\.deploy\(\)/),
  ]);
});
