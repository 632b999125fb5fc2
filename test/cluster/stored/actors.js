import { Actor } from 'actorcluster';

export class Keeper extends Actor {
  state = { value: undefined, notes: [] };

  constructor(label = '') {
    super();
    this.label = label;
  }

  postCreate(reason) {
    this.reason = reason;
  }

  /** Leaves a call under way, which the actor must carry through the store. */
  preDestroy() {
    void this.ctx.self.note.tell('sent while leaving');
  }

  keep(value) {
    this.state.value = value;
  }

  note(text) {
    this.state.notes.push(text);
  }

  read() {
    return { ...this.state, label: this.label, reason: this.reason };
  }
}
