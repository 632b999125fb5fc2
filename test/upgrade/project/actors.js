import { Actor } from 'actorcluster';

export class Account extends Actor {
  state = { counts: {}, kept: undefined };

  constructor(label) {
    super();
    this.label = label;
  }
  add(key) {
    return (this.state.counts[key] = (this.state.counts[key] ?? 0) + 1);
  }
  async addTo(other, key) {
    return [this.add(key), await other.add(key)];
  }
  async *addEach(key, times) {
    for (let done = 0; done < times; done++) yield this.add(key);
  }
  /** Returns the value that it kept before. */
  swap(value) {
    const { kept } = this.state;
    this.state.kept = value;
    return kept;
  }
  read() {
    return { ...this.state, label: this.label };
  }
}
