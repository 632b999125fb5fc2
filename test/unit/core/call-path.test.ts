import { ActorError } from 'actorcluster';
import { expect, test } from 'vitest';
import { allowedCores, currentCore, leaveCore } from '../../../runtime/system/affinity.ts';
import { decodeValue, encodeValue, payloadFromBytes, payloadToBytes } from '../../../runtime/wire/payload.ts';

test.each([[[]], [[1, 'a', true]], [[-1, NaN, 2 ** 53]], [[-0]], [['\ud800']], [['\ufeffa']], [[undefined, null]]])(
  'the arguments %j come back equal, also from their stored form',
  (args) => {
    const payload = encodeValue(args, 'args', 1);
    expect(decodeValue(payload, {})).toStrictEqual(args);
    expect(decodeValue(payloadFromBytes(payloadToBytes(payload)), {})).toStrictEqual(args);
  },
);

test('a process that has left its core may use all the cores that it had', () => {
  const before = allowedCores();
  leaveCore(currentCore());
  expect(allowedCores()).toEqual(before);
});

test('the bundled error class keeps its name', () => {
  expect(new ActorError('CLOSED', 'closed').constructor.name).toBe('ActorError');
});
