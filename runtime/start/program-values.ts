// Values arrive in a program as instances of the program's own classes. The runtime imports the actors module to find
// those. But a test runner or a bundler gives the program a copy of that module, which no import can reach.
import { definitions, type ValueType } from '../actor/value-type.ts';
import type { CurrentCaller } from '../client/api/ref-method.ts';
import { decodeContext } from '../client/api/ref.ts';
import type { DecodeContext } from '../wire/payload.ts';

type Exports = Record<string, unknown>;

export interface ProgramValues extends DecodeContext {
  /** Takes the classes of the actors module from what `load` imports. Resolves with the cause if that fails. */
  learn(load: () => Promise<Exports>): Promise<{ cause: unknown } | undefined>;
}

/** The value types that exist only because of the runtime's imports, for this cluster or an earlier one. */
const importedTypes = new WeakSet<ValueType>();

const definedTypes = (): ValueType[] => definitions().all.flatMap((type) => type.deref() ?? []);

export function programValues(caller: CurrentCaller): ProgramValues {
  let exports: Exports | undefined;
  let imported = decodeContext(caller, {});
  let hasOwnCopy = process.env.VITEST !== undefined || process.env.JEST_WORKER_ID !== undefined;

  function typeNamed(name: string): ValueType | undefined {
    const exported = imported.valueTypes?.named(name);
    if (exported && !importedTypes.has(exported)) return exported;
    return definedTypes().findLast((type) => type.name === name && !importedTypes.has(type)) ?? exported;
  }

  return {
    ref: (id) => imported.ref(id),
    errorClass: (name) => imported.errorClass(name),
    valueTypes: {
      named: typeNamed,
      ofPrototype: (prototype) =>
        imported.valueTypes?.ofPrototype(prototype) ?? definitions().byPrototype.get(prototype)?.[0],
    },
    usedClass(type) {
      hasOwnCopy ||= typeof type === 'function' && exports?.[type.name] !== type;
    },
    receivedError(error, subclasses) {
      const exported = exports ? subclasses.filter((name) => imported.errorClass(name)) : subclasses;
      if (hasOwnCopy && exported.length > 0) matchByName(error, exported);
    },
    async learn(load) {
      const before = new Set(definedTypes());
      try {
        exports = await load();
      } catch (cause) {
        return { cause };
      } finally {
        for (const type of definedTypes()) if (!before.has(type)) importedTypes.add(type);
      }
      imported = decodeContext(caller, exports);
      return undefined;
    },
  };
}

/** For each error that has arrived, the names of the classes that it may still turn out to have, its own first. */
let classNames: WeakMap<object, string[]> | undefined;

/**
 * The only time that the program shows its copy of an error class is in `instanceof`. So the subclasses of `Error` are
 * given a test that also accepts an error that arrived with their name, and makes it a real instance.
 */
function matchByName(error: Error, names: string[]): void {
  if (!classNames) {
    const known = (classNames = new WeakMap<object, string[]>());
    const ordinary = Error[Symbol.hasInstance];
    Reflect.defineProperty(Error, Symbol.hasInstance, {
      configurable: true,
      writable: true,
      value(this: ErrorConstructor, value: object): boolean {
        if (ordinary.call(this, value)) return true;
        const candidates = known.get(value);
        const index = candidates?.indexOf(this.name) ?? -1;
        if (index < 0) return false;
        known.set(value, candidates!.slice(0, index));
        return Reflect.setPrototypeOf(value, this.prototype);
      },
    });
  }
  classNames.set(error, names);
}
