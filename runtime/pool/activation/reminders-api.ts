import { inspect } from 'node:util';
import type { Actor, ReminderInfo, ReminderOptions, Reminders } from '../../actor/actor.ts';
import { ActorError, messageOf } from '../../actor/errors.ts';
import {
  anyList,
  checkOptions,
  checkValue,
  invalid,
  rule,
  suggest,
  text,
  type Rules,
} from '../../actor/option-checks.ts';
import { decodeFromBytes, encodeToBytes } from '../../wire/records.ts';
import { dueAt } from '../ledger/schedule.ts';
import type { Activation } from './activation.ts';

/** Every write of the state holds all of them. */
const MAX_REMINDERS = 10_000;
/** The latest time that a `Date` holds. */
const MAX_TIME_MS = 8.64e15;

const between = (least: number) => (value: unknown) =>
  typeof value === 'number' && value >= least && value <= MAX_TIME_MS;

const RULES: Rules<ReminderOptions> = {
  method: text,
  args: anyList,
  afterMs: rule('a number of milliseconds, 0 or more', between(0)),
  at: rule('a Date, or milliseconds since 1970', (value) =>
    between(0)(value instanceof Date ? value.getTime() : value),
  ),
  everyMs: rule('a number of milliseconds, 1 or more', between(1)),
};

function firstTick({ at, afterMs, everyMs }: ReminderOptions, now: number): number {
  if (at !== undefined && afterMs !== undefined) throw invalid('A reminder takes either "at" or "afterMs", not both.');
  if (at !== undefined) return Number(at);
  const waitMs = afterMs ?? everyMs;
  if (waitMs === undefined) throw invalid('A reminder needs a time: give "afterMs", "at" or "everyMs".');
  return now + waitMs;
}

function set(activation: Activation, name: string, options: ReminderOptions): void {
  const { id, type, pool, values } = activation;
  checkValue(name, text, 'The name of a reminder');
  checkOptions(options, RULES, 'reminders.set', ['method']);
  const { method, everyMs } = options;
  if (!type.methods.has(method)) {
    const advice = suggest(method, [...type.methods.keys()]);
    throw invalid(
      `The reminder ${inspect(name)} names "${method}", which is no method of ${type.name} that a ref can call.${advice}`,
    );
  }
  const at = firstTick(options, pool.env.wallTime());
  const args = encodeToBytes([...(options.args ?? [])], 'args', values);
  const { reminders } = activation.openLedger();
  if (reminders.size >= MAX_REMINDERS && !reminders.has(name))
    throw new ActorError('OVERLOADED', `Actor "${id}" has ${MAX_REMINDERS} reminders, which is the limit.`, {
      actorId: id,
    });
  const headers = activation.runningCall()?.span?.inject(undefined);
  reminders.set({ name, method, args, at, everyMs, failures: 0, retryAt: undefined, headers });
  // A durable actor's write fails without the consent. A plain one writes nothing until it moves.
  if (activation.durable) return;
  pool.consent.ledger('A reminder').catch((error: unknown) => {
    pool.log.warn({ actor: id }, `The reminders of actor "${id}" may be lost if it moves. ${messageOf(error)}`);
  });
}

/** `ctx.reminders`. */
export function remindersOf(activation: Activation): Reminders<Actor> {
  return {
    set: (name, options) => set(activation, name, options),
    clear(name) {
      checkValue(name, text, 'The name of a reminder');
      return activation.ledger?.reminders.clear(name) ?? false;
    },
    list: () =>
      (activation.ledger?.reminders.all ?? [])
        .sort((a, b) => dueAt(a) - dueAt(b))
        .map((each): ReminderInfo => {
          const { name, method, everyMs, failures } = each;
          return {
            name,
            method,
            args: decodeFromBytes(each.args, activation.values) as unknown[],
            at: dueAt(each),
            everyMs,
            failures,
          };
        }),
  };
}
