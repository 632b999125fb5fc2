// Finds a cluster's supervisors. Those of protocol 2 and later answer a question. A standby of protocol 1 answers
// nothing, but reads the lease four times a second through the JetStream API, whose requests any subscriber can hear.
// The reply subject of a request names its connection, so a reader of the lease that gave no answer is such a standby.
import type { Environment } from '../../../system/environment.ts';
import { sleep } from '../../../system/waiting.ts';
import { FIRST_VERSION, THIS_VERSION, type Party } from '../../../wire/protocol.ts';
import type { Address } from '../../link.ts';
import type { Broker } from '../broker.ts';
import { decodeParty, encodeParty, inboxOf } from './messages.ts';

const ANSWER_MS = 200;
const ROUND_TRIP_MS = 1000;
/** The end of the lease's subject, in a request of protocol 1. */
const LEASE_READ = /\.store\.record\.meta\.\d+\.bGVhZGVy"/;

interface Answer extends Party {
  address: Address;
}

export interface SeenSupervisor extends Party {
  leading: boolean;
}

/** The part of a request's reply subject that all requests of one connection share. */
function connectionOf(reply = ''): string {
  return reply.split('.').at(-2) ?? '';
}

/** Answers `findSupervisors` until the returned function is called. */
export function announceSupervisor({ connection, names }: Broker, name: string, address: Address): () => void {
  const self: Answer = { name, address, version: THIS_VERSION };
  return connection.subscribe(`${names.root}.versions.supervisors`, (message) => {
    // Sent as a request only so that it names this connection, as the reads of the lease do.
    connection.current
      ?.request(inboxOf(message, names.root), encodeParty(self), { timeout: ANSWER_MS })
      .catch(() => {});
  });
}

/** The supervisors that give a sign of life within `listenMs`, the leader first. */
export async function findSupervisors(env: Environment, broker: Broker, listenMs: number): Promise<SeenSupervisor[]> {
  const { connection, names } = broker;
  const answers = new Map<Address, Answer>();
  const answered = new Set<string>();
  const readers = new Set<string>();
  const inbox = `${names.root}.inbox.${env.randomHex(12)}`;
  const stopAnswers = connection.subscribe(inbox, (message) => {
    if (message.data.length === 0) return;
    const answer = decodeParty<Answer>(message);
    answers.set(answer.address, answer);
    answered.add(connectionOf(message.reply));
  });
  const stopReads = connection.subscribe(`$JS.API.STREAM.MSG.GET.${names.stream}`, ({ data, reply }) => {
    if (LEASE_READ.test(Buffer.from(data).toString())) readers.add(connectionOf(reply));
  });
  const ask = async (ms: number): Promise<void> => {
    connection.publish(`${names.root}.versions.supervisors`, new Uint8Array(), inbox);
    await sleep(env, ms);
    await connection.roundTrip(ROUND_TRIP_MS);
  };
  await ask(listenMs);
  stopReads();
  const silent = (): string[] => [...readers].filter((reader) => !answered.has(reader));
  // A supervisor that has started or reconnected meanwhile has missed the question.
  if (silent().length > 0) await ask(ANSWER_MS);
  const leader = await broker.findLeader();
  stopAnswers();

  const seen = [
    ...[...answers.values()].map(({ name, version, address }) => ({
      name,
      version,
      leading: address === leader?.address,
    })),
    ...silent().map((name) => ({ name, version: FIRST_VERSION, leading: false })),
  ];
  if (leader && !answers.has(leader.address)) {
    seen.push({ name: leader.address, version: leader.version ?? FIRST_VERSION, leading: true });
  }
  return seen.sort((a, b) => Number(b.leading) - Number(a.leading) || a.name.localeCompare(b.name));
}
