import { Actor } from 'actorcluster';

type Ends = [first: number | undefined, last: number | undefined, length: number];

const ends = (floats: Float32Array): Ends => [floats[0], floats.at(-1), floats.length];

/** Takes, keeps and returns large arrays. */
export class Tensors extends Actor {
  state: { kept: Float32Array };

  constructor(kept = new Float32Array(0)) {
    super();
    this.state = { kept };
  }

  echo(floats: Float32Array) {
    return floats;
  }

  /** Changes its argument in place. */
  double(floats: Float32Array) {
    for (let index = 0; index < floats.length; index++) floats[index]! *= 2;
    return floats;
  }

  keep(floats: Float32Array) {
    this.state.kept = floats;
  }

  kept() {
    return ends(this.state.kept);
  }

  *frames(count: number, length: number) {
    for (let frame = 0; frame < count; frame++) yield new Float32Array(length).fill(frame);
  }
}
