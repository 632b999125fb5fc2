import { appendFileSync, existsSync } from 'node:fs';
import { Actor } from 'actorcluster';

export class Tenant extends Actor {
  state = { count: 0 };

  /** It does not start while the file `obstacle` exists. */
  constructor(private readonly obstacle?: string) {
    super();
  }
  override postCreate() {
    if (this.obstacle && existsSync(this.obstacle)) throw new Error('The model is missing.');
  }
  add(busyMs = 0) {
    for (const end = performance.now() + busyMs; performance.now() < end;);
    return ++this.state.count;
  }
  where() {
    const { CUDA_VISIBLE_DEVICES: gpu, MODEL: model } = process.env;
    return { pid: process.pid, worker: this.ctx.pool.worker, gpu, model };
  }
  async createChild(id: string) {
    await this.ctx.cluster.createActor('Tenant', { id, endWithCreator: true });
  }
}

/** A keyed actor whose count tells whether it has started afresh. */
export class Session extends Actor {
  static override durable = false;
  state = { count: 0 };

  add() {
    return ++this.state.count;
  }
}

export class Sleeper extends Actor {
  static override idleMs = 200;
  state = { count: 0 };

  add() {
    return ++this.state.count;
  }
  noteLater(file: string, afterMs: number) {
    this.ctx.reminders.set('note', { method: 'note', args: [file], afterMs });
  }
  note(file: string) {
    appendFileSync(file, 'reminded\n');
  }
}
