import { isActorClass } from '../../actor/actor.ts';
import type {
  ActorFilter,
  AddPoolOptions,
  CreateOptions,
  Placement,
  ReplicasOptions,
  RestartOptions,
  WaitOptions,
} from '../../actor/cluster.ts';
import { isKeyedId, KEYED_PREFIX } from '../../actor/keyed-id.ts';
import { MAX_ID_BYTES, MAX_REPLICAS } from '../../actor/limits.ts';
import {
  anyList,
  callback,
  checkValue,
  either,
  flag,
  integer,
  milliseconds,
  oneOf,
  rule,
  shape,
  size,
  text,
  type Rule,
  type Rules,
} from '../../actor/option-checks.ts';
import { refId } from '../../actor/ref-id.ts';

const ref = rule('a ref', (value) => refId(value) !== undefined);

const id = rule(
  `text of 1 to ${MAX_ID_BYTES} UTF-8 bytes`,
  (value) => text.accepts(value) && Buffer.byteLength(value as string) <= MAX_ID_BYTES,
);

const notKeyed = rule(
  `text that does not start with "${KEYED_PREFIX}", which is for keyed actors`,
  (value) => !isKeyedId(value as string),
);

const refOrId = either(ref, id);
const classOrName = either(rule('a class that extends Actor', isActorClass), text);

const isVariable = ([name, value]: [string, unknown]): boolean =>
  /^[^=\0]+$/.test(name) && typeof value === 'string' && !value.includes('\0');

export const environment: Rule = rule(
  'an object of variable names and strings',
  (value) =>
    typeof value === 'object' && value !== null && !Array.isArray(value) && Object.entries(value).every(isVariable),
);

export const abortSignal: Rule = rule('an AbortSignal', (value) => value instanceof AbortSignal);

export const WAIT_RULES: Rules<WaitOptions> = { timeoutMs: milliseconds, signal: abortSignal };

/** Shares are booked in thousandths. */
const gpuShare = rule('a number from 0.001 to 1', (value) => typeof value === 'number' && value >= 0.001 && value <= 1);

export const replicaCount: Rule = integer(0, MAX_REPLICAS);

const ACTOR_RULES: Rules<Omit<CreateOptions, 'durable'>> = {
  args: anyList,
  id: { ...id, descend: (value, path) => checkValue(value, notKeyed, path) },
  getIfExists: flag,
  restart: flag,
  env: environment,
  rebalance: flag,
  endWithCreator: flag,
  placement: shape({
    label: text,
    group: text,
    exclusive: text,
    gpu: gpuShare,
    memory: size,
    dedicated: flag,
    worker: text,
    pool: text,
    index: integer(0),
    near: ref,
    strategy: either(oneOf('least-loaded', 'random'), callback),
  } satisfies Rules<Placement>),
  ...WAIT_RULES,
};

export const CREATE_RULES: Rules<CreateOptions> = { ...ACTOR_RULES, durable: flag };
export const REPLICAS_RULES: Rules<ReplicasOptions> = { ...ACTOR_RULES, replicas: replicaCount };
export const RESTART_RULES: Rules<RestartOptions> = { code: oneOf('current'), ...WAIT_RULES };
export const FILTER_RULES: Rules<ActorFilter> = { type: text, worker: text, pool: text };
export const ADD_POOL_RULES: Rules<AddPoolOptions> = { worker: text, label: text, env: environment };

/** The id of an actor that is given by ref or by id. */
export function idOf(actor: unknown, owner: string): string {
  checkValue(actor, refOrId, `The actor given to ${owner}`);
  return refId(actor) ?? (actor as string);
}

/** The name of a type that is given by class or by name. */
export function typeNameOf(type: unknown, owner: string): string {
  checkValue(type, classOrName, `The type given to ${owner}`);
  return isActorClass(type) ? type.name : (type as string);
}
