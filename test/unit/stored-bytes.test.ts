import { expect, test } from 'vitest';
import { encodeValue, payloadToBytes } from '../../runtime/wire/payload.ts';

test("a small stored value does not keep the encoder's buffer alive", () => {
  const storedForm = (value: unknown) => payloadToBytes(encodeValue(value, 'value'));
  for (let n = 0; n < 4; n++) storedForm('x'.repeat(100_000));
  expect(storedForm(1).buffer.byteLength).toBeLessThanOrEqual(Buffer.poolSize);
});
