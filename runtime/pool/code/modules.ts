import { isActorClass } from '../../actor/actor.ts';
import { ActorError } from '../../actor/errors.ts';
import { interceptorsOf } from '../../actor/interceptors.ts';
import { invalid, suggest } from '../../actor/option-checks.ts';
import type { ReadBlob } from '../../code/format.ts';
import type { RecordStore } from '../../rpc/remote-store.ts';
import type { CurrentCaller } from '../../client/api/ref-method.ts';
import { decodeContext } from '../../client/api/ref.ts';
import type { DecodeContext } from '../../wire/payload.ts';
import { describeType, type ActorType } from './actor-type.ts';

/** A type, with the way its module decodes values. */
export interface LoadedType extends ActorType {
  values: DecodeContext;
}

/** Shipped code is unloaded once this many checks in a row, a second apart, have found it with no actors. */
const UNUSED_CHECKS = 3;

/** What a bundler makes of a class's name: `r`, `_Cart`, `Cart2` or `Cart$1`. */
const RENAMED = /^.{1,2}$|^_|\d$/;
const KEEP_NAMES = ' If a bundler has renamed the class, have it keep names: --keep-names for esbuild.';

type Exports = Record<string, unknown>;

interface Module {
  exports: Exports;
  values: DecodeContext;
  types: Map<string, LoadedType>;
}

export interface ModuleOptions {
  /** Runs a bundle, and gives the exports of its actors module. */
  load(bundle: Uint8Array, readBlob?: ReadBlob): Promise<Exports>;
  codeUpload: boolean;
  caller: CurrentCaller;
}

/** The actors modules that a pool has loaded: its worker's own, and shipped ones by hash. */
export class Modules {
  readonly #shipped = new Map<string, { module: Promise<Module>; loaded?: Module; unusedChecks: number }>();
  /**
   * Unloaded code that has not been collected, as when it has left a timer or a socket open. It is used again if it is
   * needed again, since a second run of it would open those a second time.
   */
  readonly #unloaded = new Map<string, WeakRef<Exports>>();
  #own: Module | undefined;

  constructor(private readonly options: ModuleOptions) {}

  /** For code that belongs to no actor. */
  get values(): DecodeContext {
    return this.#own?.values ?? decodeContext(this.options.caller, {});
  }

  async loadOwn(bundle: Uint8Array): Promise<void> {
    this.#own = this.#moduleOf(await this.options.load(bundle));
  }

  async typeNames(code: string | undefined, store: RecordStore): Promise<string[]> {
    const exports = (code === undefined ? this.#own : await this.#fetch(code, store))?.exports ?? {};
    return Object.keys(exports).filter((name) => isActorClass(exports[name]));
  }

  /** The type, if `type` has given it before and its code is still loaded. */
  knownType(name: string, code: string | undefined): LoadedType | undefined {
    if (code === undefined) return this.#own?.types.get(name);
    const shipped = this.#shipped.get(code);
    if (shipped) shipped.unusedChecks = 0;
    return shipped?.loaded?.types.get(name);
  }

  /** Looks in the shipped code, if there is any, and then in the worker's own module. */
  async type(name: string, code: string | undefined, store: RecordStore): Promise<LoadedType> {
    const modules = [code === undefined ? undefined : await this.#fetch(code, store), this.#own].filter(
      (each) => !!each,
    );
    for (const { exports, types, values } of modules) {
      const Class = Object.hasOwn(exports, name) ? exports[name] : undefined;
      if (!isActorClass(Class)) continue;
      if (!types.has(name)) types.set(name, { ...describeType(name, Class, interceptorsOf(exports)), values });
      return types.get(name) as LoadedType;
    }
    const known = modules.flatMap(({ exports }) => Object.keys(exports).filter((key) => isActorClass(exports[key])));
    const message =
      modules.length === 0
        ? `The actor type "${name}" is unknown: give "actors" to connect, or --actors to the workers.`
        : `The actors module exports no actor class "${name}" (it has: ${known.join(', ') || 'none'}).`;
    throw new ActorError('UNKNOWN_TYPE', message + suggest(name, known) + (RENAMED.test(name) ? KEEP_NAMES : ''));
  }

  /** Lets go of the shipped code that has no actors. Call it once a second. Returns whether there was any. */
  unloadUnused(activations: () => { code: string | undefined }[]): boolean {
    const before = this.#shipped.size;
    const hosted = before === 0 ? [] : activations();
    for (const [code, shipped] of this.#shipped) {
      if (!shipped.loaded || hosted.some((activation) => activation.code === code)) shipped.unusedChecks = 0;
      else if (++shipped.unusedChecks >= UNUSED_CHECKS) {
        this.#shipped.delete(code);
        this.#unloaded.set(code, new WeakRef(shipped.loaded.exports));
      }
    }
    return this.#shipped.size < before;
  }

  #fetch(code: string, store: RecordStore): Promise<Module> {
    if (!this.options.codeUpload) throw invalid('This worker refuses shipped code: it runs with --no-code-upload.');
    const known = this.#shipped.get(code);
    if (known) {
      known.unusedChecks = 0;
      return known.module;
    }
    const module: Promise<Module> = this.#exportsOf(code, store).then((exports) => {
      const loaded = this.#moduleOf(exports);
      this.#shipped.set(code, { module, loaded, unusedChecks: 0 });
      return loaded;
    });
    module.catch(() => this.#shipped.delete(code));
    this.#shipped.set(code, { module, unusedChecks: 0 });
    return module;
  }

  async #exportsOf(code: string, store: RecordStore): Promise<Exports> {
    const alive = this.#unloaded.get(code)?.deref();
    this.#unloaded.delete(code);
    // Reading a weak reference keeps its target through this turn, so dead ones are dropped here, not at each check.
    for (const [other, exports] of this.#unloaded) if (!exports.deref()) this.#unloaded.delete(other);
    if (alive) return alive;
    const readBlob: ReadBlob = async (key) => {
      const stored = await store.get('blobs', key);
      if (!stored) throw new ActorError('UNKNOWN_TYPE', `The shipped code ${key} is not in the store.`);
      return stored.value;
    };
    return this.options.load(await readBlob(code), readBlob);
  }

  #moduleOf(exports: Exports): Module {
    return { exports, values: decodeContext(this.options.caller, exports), types: new Map() };
  }
}
