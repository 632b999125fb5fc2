import { describe, expect, test } from 'vitest';
import { debugSettings } from '../../../runtime/actor/debug-options.ts';
import { checkOptions } from '../../../runtime/actor/option-checks.ts';
import { parseShareOrSize, parseSize } from '../../../runtime/actor/sizes.ts';
import { CONNECT_RULES, LOCAL_RULES } from '../../../runtime/start/options.ts';

describe('sizes', () => {
  test.each(['1g', '1G', '1gb', '1Gi', '1 GiB', ' 1024 mib\n', '1073741824', 2 ** 30])('%j is 2^30', (size) => {
    expect(parseSize(size, 'memory')).toBe(2 ** 30);
  });

  test.each(['', 'g', '1 x', '-1g', '1,5g', '40%', NaN, -1, Infinity])('%j is refused by name', (size) => {
    expect(() => parseSize(size, 'memory')).toThrow(/^memory must be/);
  });

  test.each([
    ['40%', { share: 0.4 }],
    [0.25, { share: 0.25 }],
    [1, { share: 1 }],
    ['512m', { bytes: 512 * 2 ** 20 }],
  ])('a cache of %j is %j', (size, amount) => {
    expect(parseShareOrSize(size, 'cache')).toEqual(amount);
  });

  test('a share over the whole is refused', () => {
    expect(() => parseShareOrSize('140%', 'cache')).toThrow(/up to "100%"/);
  });
});

describe('options', () => {
  test.each([
    [{ actors: 'a.ts', pool: 2 }, /no option "pool". Did you mean "pools"/],
    [{ actors: 'a.ts', pools: [{ lable: 'io' }] }, /pools\[0\] has no option "lable". Did you mean "label"/],
    [{ actors: 'a.ts', gpus: [0] }, /gpus\[0\] must be one device id/],
    [{ actors: 'a.ts', drainMs: 2 ** 31 }, /drainMs must be a number of milliseconds/],
    [{ actors: 'a.ts', web: {} }, /web.port must be an integer/],
    [{ actors: 'a.ts', constructor: 1 }, /no option "constructor"/],
    [undefined, /actors must be a path/],
  ])('%j is refused', (options, message) => {
    expect(() => checkOptions(options, LOCAL_RULES, 'startLocal', ['actors'])).toThrow(message);
  });

  test('a token of the wrong type stays out of the message', () => {
    const check = () => checkOptions({ token: Buffer.from('s3cret') }, CONNECT_RULES, 'connect');
    expect(check).toThrow(/token must be text, .* not object\.$/);
  });

  test('debug options go over the variable, and that over the defaults', () => {
    expect(debugSettings('{"slowCallMs":5,"deadlockMs":6}', { deadlockMs: 7, hungPoolMs: undefined })).toEqual({
      slowCallMs: 5,
      deadlockMs: 7,
      onDeadlock: 'fail',
      hungPoolMs: 0,
    });
    expect(() => debugSettings('slow')).toThrow(/ACTORCLUSTER_DEBUG must be JSON/);
  });
});
