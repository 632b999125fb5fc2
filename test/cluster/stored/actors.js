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

/** Uses all that format 2 adds. */
export class Ledgered extends Actor {
  static stateVersion = 3;
  state = { notes: [] };

  note(text) {
    this.state.notes.push(text);
  }

  /** The reminder's tick is long past when the fixture is opened, and it was not yet due when that was written. */
  begin(to) {
    this.ctx.cluster.actor(Ledgered, to).note.post('posted');
    this.ctx.reminders.set('soon', { method: 'remind', args: [to], afterMs: 20_000 });
    this.ctx.reminders.set('far', { method: 'note', args: ['far'], at: Date.UTC(2190, 0) });
  }

  remind(to) {
    this.ctx.cluster.actor(Ledgered, to).note.post('reminded');
  }

  read() {
    return { notes: this.state.notes, reminders: this.ctx.reminders.list().map(({ name }) => name) };
  }

  static migrate() {
    throw new Error('The stored version was lost.');
  }
}
