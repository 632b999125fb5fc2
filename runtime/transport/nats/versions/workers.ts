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
const ROSTER_MS = 500;

async function survey(env: Environment, { connection, names }: Broker, topic: string, ms: number): Promise<Party[]> {
  const workers: Party[] = [];
  const inbox = `${names.root}.inbox.${env.randomHex(12)}`;
  const stop = connection.subscribe(inbox, (message) => {
    if (message.data.length > 0) workers.push(decodeParty(message));
  });
  const question = encodeParty({ name: 'a supervisor', version: THIS_VERSION });
  connection.publish(`${names.root}.versions.${topic}`, question, inbox);
  await sleep(env, ms);
  await connection.roundTrip(ROUND_TRIP_MS);
  stop();
  return workers.sort((a, b) => a.name.localeCompare(b.name));
}

/** The accepted workers that share no version with this process. Those of protocol 1 do not answer. */
export function findIncompatibleWorkers(env: Environment, broker: Broker): Promise<Party[]> {
  return survey(env, broker, 'workers', OBJECTION_MS);
}

/** Each worker's own word on its version, which a leader of protocol 1 cannot give. Those of protocol 1 do not answer. */
export function findWorkerVersions(env: Environment, broker: Broker): Promise<Party[]> {
  return survey(env, broker, 'roster', ROSTER_MS);
}

/** Answers both surveys, until the returned function is called. Only a worker that is `accepted` objects. */
export function objectToIncompatible(broker: Broker, name: string, accepted: () => boolean, log: Log): () => void {
  const { connection, names } = broker;
  const self = { name: `worker "${name}"`, version: THIS_VERSION };
  const warn = throttledWarning(log);
  const stopNaming = connection.subscribe(`${names.root}.versions.roster`, (message) =>
    connection.publish(inboxOf(message, names.root), encodeParty({ name, version: THIS_VERSION })),
  );
  const stopObjecting = connection.subscribe(`${names.root}.versions.workers`, (message) => {
    const mismatch = mismatchOf(self, decodeParty(message));
    if (mismatch === undefined || !accepted()) return;
    connection.publish(inboxOf(message, names.root), encodeParty(self));
    warn({}, `A supervisor cannot lead this cluster: ${mismatch}`);
  });
  return () => [stopNaming, stopObjecting].forEach((stop) => stop());
}
