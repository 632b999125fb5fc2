import { startLocal } from 'actorcluster';
import { Decimal } from 'decimal.js';
import { DateTime } from 'luxon';
import { Ledger } from './actors.js';

const cluster = await startLocal({ actors: new URL('./actors.js', import.meta.url), pools: 1 });
const ledger = await cluster.createActor(Ledger);
const noon = DateTime.fromISO('2024-03-30T12:00', { zone: 'Europe/Paris' });
await ledger.add(new Decimal('0.1'), noon);
await cluster.restartActor(ledger);
const { total, entries } = await ledger.add(new Decimal('0.2'), noon);
console.log(total instanceof Decimal, total.toString(), entries[0].toISO(), entries[0].zoneName);
await cluster.close();
