/** Makes one kind of view. */
interface ViewClass {
  new (buffer: ArrayBuffer, byteOffset: number, length: number): ArrayBufferView;
  readonly BYTES_PER_ELEMENT?: number;
}

const globals = globalThis as unknown as Record<string, { prototype: object } | undefined>;

/** The views that this version of Node has, by name. Buffer is not among them, since `new` does not make one. */
export const VIEW_CLASSES = new Map(
  ['Int8', 'Uint8', 'Uint8Clamped', 'Int16', 'Uint16', 'Int32', 'Uint32', 'BigInt64', 'BigUint64']
    .concat('Float16', 'Float32', 'Float64')
    .map((element) => `${element}Array`)
    .concat('DataView')
    .filter((name) => name in globals)
    .map((name) => [name, globals[name] as unknown as ViewClass]),
);

const NAMES = new Set(['Object', 'Array', 'Map', 'Set', 'Date', 'RegExp', 'ArrayBuffer', ...VIEW_CLASSES.keys()]);

const byPrototype = new Map<object, string>([...NAMES].map((name) => [globals[name]!.prototype, name]));
byPrototype.set(Buffer.prototype as object, 'Buffer');

/** The name of the supported built-in class whose prototype this is, here or in another realm such as Jest's. */
export function builtInName(prototype: object): string | undefined {
  const known = byPrototype.get(prototype);
  if (known) return known;
  const name = className(prototype);
  // Under the fake timers of vitest and jest, `new Date()` makes an instance of this subclass.
  if (name === 'ClockDate' && builtInName(Object.getPrototypeOf(prototype) as object) === 'Date') return 'Date';
  return NAMES.has(name) && isNative(prototype) ? name : undefined;
}

/** The name of the class whose prototype this is, or '' if it has none. */
export function className(prototype: object): string {
  const owner: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  return typeof owner === 'function' && typeof owner.name === 'string' ? owner.name : '';
}

/** Whether the class of a named prototype is part of the engine, and no namesake of one that is. */
export function isNative(prototype: object): boolean {
  const owner = prototype.constructor;
  return owner.prototype === prototype && Function.prototype.toString.call(owner).endsWith('{ [native code] }');
}
