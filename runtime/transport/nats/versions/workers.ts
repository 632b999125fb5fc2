// A supervisor names its version before it leads, and the workers that cannot work with it object.
import type { Log } from '../../../observe/logs/log.ts';
import { throttledWarning } from '../../../observe/logs/throttled-warning.ts';
import type { Environment } from '../../../system/environment.ts';
import { sleep } from '../../../system/waiting.ts';
import { mismatchOf, THIS_VERSION, type Party } from '../../../wire/protocol.ts';
import type { Broker } from '../broker.ts';
import { decodeParty, encodeParty, inboxOf } from './messages.ts';

/** Every change of leader takes this long, so it is short. A worker that answers later is found by its heartbeat. */
const OBJECTION_MS = 50;
const ROUND_TRIP_MS = 1000;

/** The accepted workers that share no version with this process. Those of protocol 1 do not answer. */
export async function findIncompatibleWorkers(env: Environment, { connection, names }: Broker): Promise<Party[]> {
  const workers: Party[] = [];
  const inbox = `${names.root}.inbox.${env.randomHex(12)}`;
  const stop = connection.subscribe(inbox, (message) => {
    if (message.data.length > 0) workers.push(decodeParty(message));
  });
  const question = encodeParty({ name: 'a supervisor', version: THIS_VERSION });
  connection.publish(`${names.root}.versions.workers`, question, inbox);
  await sleep(env, OBJECTION_MS);
  await connection.roundTrip(ROUND_TRIP_MS);
  stop();
  return workers.sort((a, b) => a.name.localeCompare(b.name));
}

/** Answers `findIncompatibleWorkers` while the worker is `accepted`, until the returned function is called. */
export function objectToIncompatible(broker: Broker, name: string, accepted: () => boolean, log: Log): () => void {
  const { connection, names } = broker;
  const self = { name: `worker "${name}"`, version: THIS_VERSION };
  const warn = throttledWarning(log);
  return connection.subscribe(`${names.root}.versions.workers`, (message) => {
    const mismatch = mismatchOf(self, decodeParty(message));
    if (mismatch === undefined || !accepted()) return;
    connection.publish(inboxOf(message, names.root), encodeParty(self));
    warn({}, `A supervisor cannot lead this cluster: ${mismatch}`);
  });
}
