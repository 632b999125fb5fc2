// The actors of the tests of stores.
import { Actor } from 'actorcluster';

export class Holder extends Actor {
  state: { count: number; text: string; bytes: Uint8Array } = { count: 0, text: '', bytes: new Uint8Array() };
  readonly #given: number;

  constructor(given = new Uint8Array()) {
    super();
    this.#given = given.length;
  }
  given() {
    return this.#given;
  }
  add() {
    return ++this.state.count;
  }
  write(text: string) {
    this.state.text = text;
  }
  /** Makes the state hold `size` bytes of the value `byte`. */
  hold(size: number, byte = 1) {
    this.state.bytes = new Uint8Array(size).fill(byte);
  }
  held() {
    const { bytes, count } = this.state;
    return { count, size: bytes.length, last: bytes.at(-1) };
  }
}
