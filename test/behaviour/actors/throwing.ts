import { Actor } from 'actorcluster';

export class PaymentError extends Error {
  override name = 'PaymentError';

  constructor(
    readonly amount: bigint,
    options?: ErrorOptions,
  ) {
    super(`Cannot pay ${amount}`, options);
  }
}

class UnexportedError extends RangeError {
  override name = 'UnexportedError';
  code = 'E_PRIVATE';
}

class Point {
  x = 1;
}

export class Thrower extends Actor {
  throwValue(value: unknown) {
    throw value;
  }

  throwTypeError() {
    throw new TypeError('not that type');
  }

  async throwPayment() {
    await Promise.resolve();
    throw new PaymentError(12n, { cause: new RangeError('card expired') });
  }

  throwUnexported() {
    throw new UnexportedError('private');
  }

  throwInstance() {
    throw new Point();
  }

  returnInstance() {
    return { shapes: [new Point()] };
  }

  bytes(length: number) {
    return new Uint8Array(length);
  }
}
