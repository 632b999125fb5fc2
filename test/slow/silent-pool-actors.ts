// The actors of silent-pools.test.ts.
import { existsSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Actor, type ActorRef } from 'actorcluster';

export class Peer extends Actor {
  ping() {
    return 'pong';
  }

  block(ms: number) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    return 'done';
  }

  /** Answers, and dies before it reads whatever was sent to it meanwhile. */
  answerThenDie(startedFile: string) {
    writeFileSync(startedFile, '');
    this.block(1000);
    setImmediate(() => process.kill(process.pid, 'SIGKILL'));
  }
}

/** Tells its peer when it leaves. */
export class Leaver extends Actor {
  state = { count: 0 };

  constructor(
    private readonly peer: ActorRef<Peer>,
    private readonly startedFile: string,
  ) {
    super();
  }

  async add() {
    await this.peer.ping();
    return ++this.state.count;
  }

  override async preDestroy() {
    await this.peer.answerThenDie.tell(this.startedFile);
    while (!existsSync(this.startedFile)) await sleep(5);
  }
}
