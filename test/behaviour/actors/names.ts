import { Actor, StatelessActor, type MethodOptions } from 'actorcluster';
import { Probe } from './probe.ts';

export class Heir extends Probe {
  static override methods: MethodOptions = { hold: { lock: false } };

  field = () => 'a field';

  get accessor() {
    this.journal.note('accessor read');
    return () => 'an accessor';
  }

  own() {
    return this.#hidden();
  }

  override echo(value: unknown) {
    return ['overridden', value];
  }

  _internal() {
    return 'internal';
  }

  // These are also names of things on a function or on a ref's method.
  name() {
    return 'name';
  }

  send() {
    return 'send';
  }

  private typedPrivate() {
    return 'typed private';
  }

  #hidden() {
    return 'own';
  }
}

export class Misspelt extends Actor {
  static override methods: MethodOptions = { helth: { lock: false } };
  health() {}
}

export class MissingBatchVersion extends Actor {
  static override methods: MethodOptions = { one: { batch: 'mnay' } };
  one() {}
  many() {}
}

export class UnknownMethodOption extends Actor {
  static override methods = { one: { lokc: false } } as MethodOptions;
  one() {}
}

/** Counts how many of its calls overlap. */
export class Overlapping extends StatelessActor {
  static override methods: MethodOptions = { locked: { lock: true } };
  #running = 0;

  async free() {
    const running = ++this.#running;
    await new Promise((resolve) => setTimeout(resolve, 5));
    this.#running--;
    return running;
  }

  locked() {
    return this.free();
  }
}
