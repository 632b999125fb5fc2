import { isActorClass } from '../../actor/actor.ts';
import { ActorError } from '../../actor/errors.ts';
import { invalid, suggest } from '../../actor/option-checks.ts';
import type { RecordStore } from '../../rpc/remote-store.ts';
import type { CurrentCaller } from '../../client/api/ref-method.ts';
import { decodeContext } from '../../client/api/ref.ts';
import type { DecodeContext } from '../../wire/payload.ts';
import { describeType, type ActorType } from './actor-type.ts';

/** A type, with the way its module decodes values. */
export interface LoadedType extends ActorType {
  values: DecodeContext;
}

interface Module {
  exports: Record<string, unknown>;
  values: DecodeContext;
  types: Map<string, LoadedType>;
}

export interface ModuleOptions {
  /** Runs a bundle, and gives the exports of its actors module. */
  load(bundle: Uint8Array): Promise<Record<string, unknown>>;
  codeUpload: boolean;
  caller: CurrentCaller;
}

/** The actors modules that a pool has loaded: its worker's own, and shipped ones by hash. */
export class Modules {
  readonly #shipped = new Map<string, Promise<Module>>();
  #own: Module | undefined;

  constructor(private readonly options: ModuleOptions) {}

  /** For code that belongs to no actor. */
  get values(): DecodeContext {
    return this.#own?.values ?? decodeContext(this.options.caller, {});
  }

  async loadOwn(bundle: Uint8Array): Promise<void> {
    this.#own = await this.#load(bundle);
  }

  /** Looks in the shipped code, if there is any, and then in the worker's own module. */
  async type(name: string, code: string | undefined, store: RecordStore): Promise<LoadedType> {
    const modules = [code === undefined ? undefined : await this.#fetch(code, store), this.#own].filter(
      (each) => !!each,
    );
    for (const { exports, types, values } of modules) {
      const Class = Object.hasOwn(exports, name) ? exports[name] : undefined;
      if (!isActorClass(Class)) continue;
      if (!types.has(name)) types.set(name, { ...describeType(name, Class), values });
      return types.get(name) as LoadedType;
    }
    const known = modules.flatMap(({ exports }) => Object.keys(exports).filter((key) => isActorClass(exports[key])));
    const message =
      modules.length === 0
        ? `The actor type "${name}" is unknown: give "actors" to connect, or --actors to the workers.`
        : `The actors module exports no actor class "${name}" (it has: ${known.join(', ') || 'none'}).`;
    throw new ActorError('UNKNOWN_TYPE', message + suggest(name, known));
  }

  #fetch(code: string, store: RecordStore): Promise<Module> {
    if (!this.options.codeUpload) throw invalid('This worker refuses shipped code: it runs with --no-code-upload.');
    let module = this.#shipped.get(code);
    if (!module) {
      module = store.get('blobs', code).then((stored) => {
        if (!stored) throw new ActorError('UNKNOWN_TYPE', `The shipped code ${code} is not in the store.`);
        return this.#load(stored.value);
      });
      module.catch(() => this.#shipped.delete(code));
      this.#shipped.set(code, module);
    }
    return module;
  }

  async #load(bundle: Uint8Array): Promise<Module> {
    const exports = await this.options.load(bundle);
    return { exports, values: decodeContext(this.options.caller, exports), types: new Map() };
  }
}
