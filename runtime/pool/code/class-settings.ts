// The static fields of an actor's class, other than `methods`.
import type { ActorClass } from '../../actor/actor.ts';
import { checkValue, flag, integer, rule, shape, size, text } from '../../actor/option-checks.ts';
import type { KeyedTraits } from '../../wire/requests/keyed.ts';

export type Migrate = (state: unknown, from: number) => unknown;

const PLACEMENT = shape({
  label: text,
  group: text,
  gpu: rule('a number from 0.001 to 1', (value) => typeof value === 'number' && value >= 0.001 && value <= 1),
  memory: size,
});
const IDLE = rule('a number of milliseconds, or Infinity', (value) => typeof value === 'number' && value >= 0);

function field(Class: ActorClass, name: string): unknown {
  return Reflect.get(Class, name);
}

/** A class of release 0.1 may have fields of these names for its own use, so they are checked only for keyed actors. */
export function keyedSettings(name: string, Class: ActorClass): KeyedTraits & { idleMs: number } {
  const [durable, idleMs, placement] = [field(Class, 'durable'), field(Class, 'idleMs'), field(Class, 'placement')];
  checkValue(durable, flag, `${name}.durable`);
  checkValue(idleMs, IDLE, `${name}.idleMs`);
  checkValue(placement, PLACEMENT, `${name}.placement`);
  return { durable, idleMs, placement: { ...(placement as object) } } as KeyedTraits & { idleMs: number };
}

/** For the same reason, a `stateVersion` that is no whole number counts as none. */
export function versionSettings(Class: ActorClass): { stateVersion: number; migrate: Migrate | undefined } {
  const [version, migrate] = [field(Class, 'stateVersion'), field(Class, 'migrate')];
  return {
    stateVersion: integer(0).accepts(version) ? (version as number) : 0,
    migrate: typeof migrate === 'function' ? (migrate as Migrate).bind(Class) : undefined,
  };
}
