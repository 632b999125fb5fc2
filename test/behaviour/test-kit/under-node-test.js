// The test kit under `node:test`. test-kit.test.ts runs this file.
import assert from 'node:assert/strict';
import { mock, test } from 'node:test';

// Before the import, so that the kit cannot have kept a real timer.
if (process.argv[2] === 'fake') mock.timers.enable();
const { Actor } = await import('actorcluster');
const { startTest } = await import('actorcluster/testing');

class Counter extends Actor {
  state = { count: 0, at: new Date() };

  add() {
    return ++this.state.count;
  }
}

test('an actor waits, moves and crashes', async (t) => {
  const cluster = await startTest({ actors: { Counter }, logLevel: 'silent' });
  t.after(() => cluster.close());
  const counter = await cluster.createActor(Counter, { durable: true });
  assert.equal(await counter.add.with({ afterMs: 10 })(), 1);
  await counter.add.with({ afterMs: 60_000 }).tell();
  await cluster.move(counter);
  await cluster.crash(counter);
  await cluster.advance(60_000);
  assert.equal((await cluster.stateOf(counter)).count, 2);
});
