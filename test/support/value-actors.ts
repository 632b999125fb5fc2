import { Actor, defineValue } from 'actorcluster';

export class Money {
  constructor(readonly cents: bigint) {}

  plus(other: Money): Money {
    return new Money(this.cents + other.cents);
  }
}

export const valueTypes = [
  defineValue(Money, { name: 'Money', encode: ({ cents }) => cents, decode: (cents) => new Money(cents) }),
];

export class Declined extends Error {
  retry = () => {};

  constructor(readonly amount: Money) {
    super('Declined');
  }
}

export class Wallet extends Actor {
  state: { balance: Money };

  constructor(opening: Money) {
    super();
    this.state = { balance: opening };
  }

  add(amount: Money): Money {
    return (this.state.balance = this.state.balance.plus(amount));
  }

  pay(other: { add(amount: Money): Promise<Money> }, amount: Money): Promise<Money> {
    return other.add(amount);
  }

  async *statement(): AsyncGenerator<Money> {
    yield this.state.balance;
  }

  decline(): never {
    throw new Declined(this.state.balance);
  }

  echo<Value>(value: Value): Value {
    return value;
  }

  /** Sends an array to another actor and back. Gives the ends of what returned, and its length. */
  async bounce(other: { echo(value: unknown): Promise<Float32Array> }, length: number): Promise<number[]> {
    const copy = await other.echo(Float32Array.from({ length }, (_, index) => index + 1));
    copy[0]! *= 10;
    return [copy[0]!, copy.at(-1)!, copy.length];
  }
}
