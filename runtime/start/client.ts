import { pathToFileURL } from 'node:url';
import { checkValue } from '../actor/option-checks.ts';
import { readSwitch } from '../system/switches.ts';
import { Caller } from '../client/calls/caller.ts';
import { createDispatcher, type ClusterConnection } from '../client/cluster-connection.ts';
import { resolveActorsPath } from '../code/bundle.ts';
import type { Log, LogLevel } from '../observe/logs/log.ts';
import { DEFAULT_UNAVAILABLE_MS } from '../system/timing.ts';
import { within } from '../system/waiting.ts';
import { CLIENT } from '../wire/messages.ts';
import { logLevelRule, type ClientOptions } from './options.ts';
import { programValues, type ProgramValues } from './program-values.ts';

const IMPORT_MS = 2000;

export function logLevelOf({ logLevel }: ClientOptions): LogLevel {
  const usual = readSwitch(process.env.ACTORCLUSTER_DEBUG) ? 'debug' : 'info';
  const level = logLevel ?? (process.env.ACTORCLUSTER_LOG_LEVEL?.trim().toLowerCase() || usual);
  checkValue(level, logLevelRule, 'ACTORCLUSTER_LOG_LEVEL');
  return level as LogLevel;
}

/** The caller of a program, as opposed to that of an actor. */
export function createClient(reach: ClusterConnection, options: ClientOptions, log: Log): Caller {
  const dispatcher = createDispatcher(reach, log, options.unavailableTimeoutMs ?? DEFAULT_UNAVAILABLE_MS);
  const values = programValues(() => caller);
  const { callTimeoutMs, interceptors } = options;
  const caller: Caller = new Caller({ id: CLIENT, dispatcher, values, callTimeoutMs, interceptors });
  return caller;
}

/**
 * Lets errors and value types arrive as instances of the classes that the actors module exports, by importing the module
 * as the program would. The wait is bounded, since the module may itself be waiting for this call.
 */
export async function learnErrorClasses(caller: Caller, actors: string | URL, log: Log): Promise<void> {
  const url = pathToFileURL(resolveActorsPath(actors)).href;
  const learning = (caller.values as ProgramValues)
    .learn(() => import(url) as Promise<Record<string, unknown>>)
    .then((failure) => failure && log.debug({ err: failure.cause }, 'The actors module cannot be imported here'));
  await within(caller.env, IMPORT_MS, learning);
}
