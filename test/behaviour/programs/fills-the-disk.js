// Runs a durable actor on a small file system, fills that, frees it again, and prints what each step gave.
import { rmSync, writeFileSync } from 'node:fs';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { startLocal } from 'actorcluster';

const [disk] = process.argv.slice(2);
const options = { actors: new URL('./plain-actors.js', import.meta.url), pools: 1, dataDir: join(disk, 'data') };
const steps = {};

let cluster = await startLocal(options);
const greeter = await cluster.createActor('Greeter', { id: 'greeter', durable: true });
await greeter.greet('Ada');
try {
  writeFileSync(join(disk, 'ballast'), Buffer.alloc(64 * 2 ** 20));
} catch (error) {
  if (error.code !== 'ENOSPC') throw error;
}
steps.full = await greeter.greet(randomBytes(2 ** 19).toString('hex')).then(
  () => 'succeeded',
  (error) => error.message,
);
rmSync(join(disk, 'ballast'));
steps.freed = (await greeter.greet('Bob')).slice(0, 50);
await cluster.close();

cluster = await startLocal(options);
steps.reopened = await (await cluster.actorRef('greeter')).count();
await cluster.close();
console.log(`steps ${JSON.stringify(steps)}`);
