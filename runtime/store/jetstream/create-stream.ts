import type { StreamConfig } from '@nats-io/jetstream';
import { ActorError, messageOf } from '../../actor/errors.ts';
import { Again, errorCode, type Api, type PatientClient } from './client.ts';

const STREAM_NOT_FOUND = 10059;
/** No suitable peers yet, no leader yet, made meanwhile by someone else, offline, failed for now. */
const PASSING = [10005, 10008, 10009, 10058, 10118, 10049];

/** What a store's stream is made with. */
export interface StreamPlan {
  name: string;
  subjects: string;
  replicas: number;
}

/** Makes the stream unless it exists, waiting while JetStream elects its leaders. */
export function createStream(client: PatientClient, plan: StreamPlan): Promise<void> {
  return client.persist(async (api) => {
    try {
      if (!(await exists(api, plan.name))) await api.streams.add(configOf(plan));
    } catch (error) {
      // The client hides the server's answer in the cause when the account has no JetStream.
      const code = errorCode(error) ?? errorCode((error as Error).cause);
      if (code === undefined || PASSING.includes(code)) return new Again(error);
      const message =
        `JetStream would not make the stream ${plan.name} with ${plan.replicas} replica(s): ${messageOf(error)}. ` +
        "Check the limits of the server and of the token's account.";
      throw new ActorError('UNAVAILABLE', message, { cause: error });
    }
  });
}

async function exists({ streams }: Api, name: string): Promise<boolean> {
  try {
    await streams.info(name);
    return true;
  } catch (error) {
    if (errorCode(error) === STREAM_NOT_FOUND) return false;
    throw error;
  }
}

function configOf({ name, subjects, replicas }: StreamPlan): Partial<StreamConfig> & { name: string } {
  return {
    name,
    subjects: [subjects],
    num_replicas: replicas,
    storage: 'file',
    // Each write rolls its subject up. A limit of one message a subject would do the same more cheaply, but the server
    // does not record what a limit removes: after a crash, the values of a deleted key would be back.
    allow_rollup_hdrs: true,
    // Should someone limit the stream's size, it must refuse new records and keep the old.
    discard: 'new',
    // A direct read may be answered by a follower that lags.
    allow_direct: false,
  };
}
