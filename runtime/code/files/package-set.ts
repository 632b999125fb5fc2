import { realpathSync } from 'node:fs';
import { installedAt, isExternal, manifestOf } from '../packages.ts';

export interface ShippedPackage {
  name: string;
  /** Whether the code cannot run without it, as far as the manifests say. */
  required: boolean;
  /** For a package that holds another's binaries for one platform: the folder of that other. */
  binariesOf?: string | undefined;
}

/**
 * The packages that travel as files. It also holds all that they depend on, and none of those is bundled, so that
 * each package has one instance, as it has locally.
 */
export class PackageSet {
  /** By real folder. */
  readonly packages = new Map<string, ShippedPackage>();
  /** The links through which Node finds packages, as pnpm and workspaces make them, each with its real folder. */
  readonly links = new Map<string, string>();
  /** The names of the packages that the worker must provide. */
  readonly provided = new Set<string>();

  constructor(private readonly external: string[]) {}

  /** Adds the package that code in the folder `from` finds by this name. Returns its folder, if it is shipped. */
  addByName(name: string, from: string, required: boolean): string | undefined {
    if (isExternal(name, this.external)) return void this.provided.add(name);
    const place = name.startsWith('@types/') ? undefined : installedAt(name, from);
    if (place === undefined) return undefined;
    const folder = realpathSync.native(place);
    if (folder !== place) this.links.set(place, folder);
    this.add(folder, required);
    return folder;
  }

  add(folder: string, required: boolean): void {
    const known = this.packages.get(folder);
    if (known && (known.required || !required)) return;
    const manifest = manifestOf(folder);
    // The worker has its own, however the code has reached this one.
    if (manifest.name === 'actorcluster') return;
    this.packages.set(folder, { ...known, name: manifest.name ?? folder.replace(/^.*[/\\]/s, ''), required });
    const { dependencies, optionalDependencies = {}, peerDependencies, peerDependenciesMeta } = manifest;
    // knex, for one, names its drivers only in peerDependenciesMeta.
    const all = { ...peerDependenciesMeta, ...peerDependencies, ...optionalDependencies, ...dependencies };
    for (const name of Object.keys(all)) {
      const optional = Object.hasOwn(optionalDependencies, name);
      const found = this.addByName(name, folder, required && !optional && !peerDependenciesMeta?.[name]?.optional);
      if (found && optional && manifestOf(found).cpu) this.packages.get(found)!.binariesOf = folder;
    }
  }
}
