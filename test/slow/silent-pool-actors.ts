// The actors of silent-pools.test.ts.
import { existsSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Actor, type ActorRef } from 'actorcluster';

interface Files {
  started: string;
  go: string;
}

async function waitFor(file: string) {
  while (!existsSync(file)) await sleep(5);
}

export class Peer extends Actor {
  ping() {
    return 'pong';
  }

  block(ms: number) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    return 'done';
  }

  async answerThenDie({ started, go }: Files) {
    writeFileSync(started, '');
    await waitFor(go);
    // Long enough for the sender to ask whether the tell has arrived, and too short for it to ask the leader.
    await sleep(200);
    setTimeout(() => process.kill(process.pid, 'SIGKILL'), 100);
  }
}

/** Tells its peer when it leaves. */
export class Leaver extends Actor {
  state = { count: 0 };

  constructor(
    private readonly peer: ActorRef<Peer>,
    private readonly files: Files,
  ) {
    super();
  }

  async add() {
    await this.peer.ping();
    return ++this.state.count;
  }

  override async preDestroy() {
    await this.peer.answerThenDie.tell(this.files);
    await waitFor(this.files.go);
  }
}
