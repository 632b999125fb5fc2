import type { StreamConfig } from '@nats-io/jetstream';
import { ActorError, messageOf } from '../../actor/errors.ts';
import { Again, errorCode, isForbidden, STREAM_NOT_FOUND, type Api, type RetryingClient } from './client.ts';
import { newStreamSettings, unsafeSettings } from './stream-settings.ts';

const NOT_CLUSTERED = 10074;
const MAX_BYTES_REQUIRED = 10113;
/** No suitable peers yet, no leader yet, made meanwhile by someone else, offline, failed for now. */
const TEMPORARY = [10005, 10008, 10009, 10058, 10118, 10049];

/** What a store's stream is made with. */
export interface StreamPlan {
  name: string;
  subjects: string;
  /** Default: 3 where JetStream is clustered, else 1. */
  replicas: number | undefined;
  maxBytes: number | undefined;
}

/**
 * Makes the stream unless it exists, and returns its settings. It waits while JetStream elects its leaders, and throws
 * `UNAVAILABLE` for an existing stream whose settings are unsafe.
 */
export async function createStream(client: RetryingClient, plan: StreamPlan): Promise<StreamConfig> {
  let replicas = plan.replicas ?? (client.mayBeReplicated ? 3 : 1);
  const config = await client.persist(async (send) => {
    try {
      return await send(async (api) => (await settingsOf(api, plan.name)) ?? add(api, plan, replicas));
    } catch (error) {
      // The client hides the server's answer in the cause when the account has no JetStream.
      const code = errorCode(error) ?? errorCode((error as Error).cause);
      // A lone leaf node names a cluster in its greeting too, so only this answer tells that it has no peers.
      if (code === NOT_CLUSTERED && plan.replicas === undefined && replicas > 1) replicas = 1;
      else if (!isTemporary(code, error)) throw notCreated(plan, replicas, error);
      return new Again(error);
    }
  });
  const problems = unsafeSettings(config, plan.subjects);
  if (problems.length === 0) return config;
  throw new ActorError(
    'UNAVAILABLE',
    `The stream ${plan.name} has settings under which state is not safe: ${problems.join('; ')}. ` +
      'It was left untouched. Change them with "nats stream edit". If the stream holds nothing that you need, ' +
      'delete it, and the supervisor makes a new one.',
  );
}

async function settingsOf({ streams }: Api, name: string): Promise<StreamConfig | undefined> {
  try {
    return (await streams.info(name)).config;
  } catch (error) {
    if (errorCode(error) === STREAM_NOT_FOUND) return undefined;
    throw error;
  }
}

async function add({ streams }: Api, plan: StreamPlan, replicas: number): Promise<StreamConfig> {
  const settings = { ...newStreamSettings(plan.subjects, replicas), name: plan.name, max_bytes: plan.maxBytes ?? -1 };
  return (await streams.add(settings)).config;
}

function isTemporary(code: number | undefined, error: unknown): boolean {
  if (isForbidden(error)) return false;
  // Servers that are too small give the same code as servers that have not met yet.
  return code === undefined || (TEMPORARY.includes(code) && !/insufficient storage/.test(messageOf(error)));
}

function notCreated({ name, maxBytes }: StreamPlan, replicas: number, error: unknown): ActorError {
  const size = maxBytes === undefined ? '' : ` of ${maxBytes} bytes`;
  const advice =
    errorCode(error) === MAX_BYTES_REQUIRED
      ? 'Give the supervisor --store-max-bytes, such as --store-max-bytes 1GiB.'
      : 'Check the limits of the server and of the account, and the permissions of the user.';
  const message = `JetStream would not make the stream ${name} with ${replicas} replica(s)${size}: ${messageOf(error)}.`;
  return new ActorError('UNAVAILABLE', `${message} ${advice}`, { cause: error });
}
