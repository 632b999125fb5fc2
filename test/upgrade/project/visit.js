// Adds 1 to some actors, which it creates if they are missing, and prints what they hold.
// With a folder as its argument it runs a local cluster on that; otherwise it connects.
import { createHash } from 'node:crypto';
import { connect, startLocal } from 'actorcluster';

const [dataDir] = process.argv.slice(2);
const actors = new URL('./actors.js', import.meta.url);
const cluster = await (dataDir ? startLocal({ actors, dataDir, pools: 1 }) : connect({ actors }));
const KEPT = {
  small: new Map([[1n, new Date(0)]]),
  large: Uint8Array.from({ length: 3_000_000 }, (_, index) => index % 251),
  plain: 'parked',
};

const seen = {};
for (const [id, value] of Object.entries(KEPT)) {
  if (!(await cluster.hasActor(id))) {
    await (await cluster.createActor('Account', { id, args: [`label of ${id}`], durable: id !== 'plain' })).swap(value);
  }
  const account = await cluster.actorRef(id);
  const count = await account.add('n');
  const { kept, label } = await account.read();
  const digest = (data) =>
    createHash('sha256')
      .update(id === 'small' ? String([...data]) : data)
      .digest('hex');
  seen[id] = { count, label, intact: digest(kept) === digest(value) };
}
await cluster.close();
console.log(JSON.stringify(seen));
