import { Actor } from 'actorcluster';

export class Room extends Actor<{ text: string; count: bigint }> {
  state = { count: 0n };

  say(text: string): number {
    this.ctx.publish({ text, count: ++this.state.count });
    return Number(this.state.count);
  }
  headers(): object {
    return { ...this.ctx.headers };
  }
}

export class Sleeper extends Room {
  static override idleMs = 50;
}
