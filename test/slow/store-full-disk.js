// Fills a small file system with an LMDB store and another file, and prints what each kind of write then gives.
import { randomBytes } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { openLmdbStore } from '../../runtime/store/lmdb-store.ts';

const [disk] = process.argv.slice(2);
const outcomeOf = (write) =>
  write.then(
    () => 'stored',
    (error) => error.name,
  );

let store = await openLmdbStore(join(disk, 'data'));
await store.put('states', 'large', randomBytes(2_000_000), 0);
const [actor, state] = [
  await store.put('actors', 'a', randomBytes(300), 0),
  await store.put('states', 'a', randomBytes(200_000), 0),
];
try {
  appendFileSync(join(disk, 'other'), Buffer.alloc(64 * 2 ** 20));
} catch (error) {
  if (error.code !== 'ENOSPC') throw error;
}
for (let key = 0; (await outcomeOf(store.put('states', `${key}`, randomBytes(1000), 0))) === 'stored';) key++;
await store.close();

store = await openLmdbStore(join(disk, 'data'));
const steps = {
  growth: await outcomeOf(store.put('states', 'a', randomBytes(300_000), state)),
  lease: await outcomeOf(store.put('meta', 'leader', randomBytes(20_000), 0)),
  directory: await outcomeOf(store.put('actors', 'a', randomBytes(400), actor)),
  rewrite: await outcomeOf(store.put('states', 'a', randomBytes(200_004), state)),
  delete: await outcomeOf(store.delete('states', 'large')),
  afterwards: await outcomeOf(store.put('states', 'b', randomBytes(1_000_000), 0)),
};
await store.close();
console.log(`steps ${JSON.stringify(steps)}`);
