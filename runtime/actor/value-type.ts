import { callback, checkOptions, checkValue, invalid, rule, text } from './option-checks.ts';

/** How the instances of a class are sent and stored. */
export interface ValueDefinition<Instance, Data> {
  /** Names the class in messages and in storage. Keep it for as long as stored values have it. */
  name: string;
  /** Gives an instance's data, as any value that can be sent. */
  encode(value: Instance): Data;
  /** Makes an instance from that data. */
  decode(data: Data): Instance;
}

/** What `defineValue` returns, for the list `valueTypes` of an actors module. */
export interface ValueType extends Readonly<ValueDefinition<object, unknown>> {
  /** The prototype of the class. */
  readonly prototype: object;
}

/** Every type that this process has defined. It keeps no class alive, since shipped code must be able to unload. */
export interface Definitions {
  byPrototype: WeakMap<object, ValueType[]>;
  /** The oldest first. */
  all: WeakRef<ValueType>[];
}

// Both are registered, since the package can be loaded twice.
const BRAND = Symbol.for('actorcluster.valueType');
const DEFINITIONS = Symbol.for('actorcluster.valueTypes');

const aClass = rule('a class', (value) => typeof value === 'function' && typeof value.prototype === 'object');

/** The codec takes these before it looks for a value type. */
const FIXED_CLASSES: unknown[] = [Object, Array];

/**
 * Lets the instances of a class be arguments, results and `state`. List the result in the export `valueTypes` of the
 * actors module. A subclass needs a definition of its own.
 */
export function defineValue<Instance extends object, Data>(
  Class: { readonly prototype: Instance; readonly name: string },
  definition: ValueDefinition<NoInfer<Instance>, Data>,
): ValueType {
  checkValue(Class, aClass, 'The first argument of defineValue');
  if (FIXED_CLASSES.includes(Class)) throw invalid(`defineValue cannot change how a plain ${Class.name} is sent.`);
  const rules = { name: text, encode: callback, decode: callback };
  checkOptions(definition, rules, 'defineValue', ['name', 'encode', 'decode']);
  const { prototype } = Class;
  const type: ValueType = Object.freeze({ ...definition, prototype, [BRAND]: true });
  const known = definitions();
  known.byPrototype.set(prototype, [...(known.byPrototype.get(prototype) ?? []), type]);
  known.all = [...known.all.filter((each) => each.deref()), new WeakRef(type)];
  return type;
}

export function isValueType(value: unknown): value is ValueType {
  return typeof value === 'object' && value !== null && BRAND in value;
}

export function definitions(): Definitions {
  return ((globalThis as { [DEFINITIONS]?: Definitions })[DEFINITIONS] ??= { byPrototype: new WeakMap(), all: [] });
}
