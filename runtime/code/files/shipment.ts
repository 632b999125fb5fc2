// Prepares an actors module for workers that have nothing of its project.
import { dirname, resolve } from 'node:path';
import type { BuildFailure } from 'esbuild';
import { ActorError, messageOf } from '../../actor/errors.ts';
import { printable } from '../../system/printable.ts';
import { CODE_PREFIX, sha256 } from '../../wire/blob-keys.ts';
import { buildError, buildModule, planFor, type Bundle } from '../bundle.ts';
import { encodeBundle, type Addon, type BundleContents } from '../format.ts';
import { manifestOf, nearestWith } from '../packages.ts';
import type { Plan } from '../plan.ts';
import { resolveIncludes } from './include.ts';
import { pack, type Archive } from './pack.ts';
import { PackageSet } from './package-set.ts';
import { commonFolder, packageFolderOf } from './paths.ts';
import { isSecret } from './secrets.ts';
import { Survey } from './survey.ts';
import { trace, type Traced } from './trace.ts';
import { outsideWarnings, secretWarnings, workingDirectoryWarnings } from './warnings.ts';

export interface ShipOptions {
  external?: string[] | undefined;
  include?: (string | URL)[] | undefined;
}

/** A bundle with what it needs as files. With no archives it is a plain bundle, which release 0.1 can run too. */
export interface Shipment extends Bundle {
  /** The project's folder. */
  root: string;
  archives: Archive[];
  addons: Addon[];
}

/** The folder within which files are shipped unasked: the project, or the workspace that it belongs to. */
function workspaceOf(root: string): string {
  const above = dirname(root) === root ? undefined : nearestWith('package.json', dirname(root));
  const holdsPackages = above && (manifestOf(above).workspaces ?? nearestWith('pnpm-workspace.yaml', above) === above);
  return holdsPackages ? above : root;
}

/** A package that esbuild cannot bundle may still be one that Node can load. */
function addFailedPackages(failure: unknown, { root }: Plan, set: PackageSet): void {
  for (const { location } of (failure as Partial<BuildFailure>).errors ?? []) {
    const folder = location && packageFolderOf(resolve(root, location.file));
    if (folder) set.add(folder, true);
  }
}

interface Built extends Traced {
  contents: BundleContents;
  survey: Survey;
  workspace: string;
}

/** Bundles until a run finds no further package that must stay out of the bundle. Most projects take one or two runs. */
async function buildAround(plan: Plan, set: PackageSet, included: string[]): Promise<Built> {
  for (;;) {
    const survey = new Survey(set);
    const contents = await buildModule({ ...plan, files: survey }).catch((failure: unknown) => {
      // A run that has found a package has also left it empty, which causes errors of its own.
      if (!survey.foundPackages) addFailedPackages(failure, plan, set);
      if (!survey.foundPackages) throw buildError(failure, plan);
    });
    if (!contents || survey.foundPackages) continue;
    const workspace = commonFolder(workspaceOf(plan.root), [...survey.sources.keys()]);
    const traced = await trace(survey.sources, included, workspace, set);
    if (!survey.foundPackages) return { ...traced, contents, survey, workspace };
  }
}

async function prepare(plan: Plan, include: (string | URL)[]): Promise<Shipment> {
  const { root } = plan;
  const set = new PackageSet(plan.external);
  const included = resolveIncludes(include, root, set);
  const { contents, survey, workspace, ...traced } = await buildAround(plan, set, included.files);
  const wanted = [...new Set([...included.files, ...traced.files, ...survey.addons])].sort();
  const secrets = new Set(wanted.filter((path) => !included.named.has(path) && isSecret(path, root)));
  const ownFiles = wanted.filter((path) => !secrets.has(path));
  const outside = [...traced.outside].filter((path) => !ownFiles.includes(path));
  const warnings = [
    ...plan.warnings,
    ...workingDirectoryWarnings(survey.sources, root),
    ...secretWarnings([...secrets], root),
    ...outsideWarnings(outside, workspace),
  ];
  if (ownFiles.length === 0 && set.packages.size === 0) {
    const bytes = encodeBundle(contents);
    return { hash: sha256(bytes), bytes, warnings, root, archives: [], addons: [] };
  }
  const { layout, archives } = await pack(root, set, ownFiles);
  const inPackage = [...survey.sources.keys()].some((path) => packageFolderOf(path));
  const besideSources = ownFiles.length > 0 || include.length > 0 || traced.asksForPackages || inPackage;
  const bytes = encodeBundle({ ...contents, files: { ...layout, besideSources } });
  return { hash: CODE_PREFIX + sha256(bytes), bytes, warnings, root, archives, addons: layout.addons };
}

/** A fault in the module, or a file that cannot be read, rejects with `INVALID_OPTION`. */
export async function prepareShipment(
  actors: string | URL,
  { external, include = [] }: ShipOptions,
): Promise<Shipment> {
  try {
    return await prepare(planFor(actors, 'ship', external), include);
  } catch (cause) {
    if (cause instanceof ActorError) throw cause;
    const message = `The files of the actors module cannot be shipped: ${printable(messageOf(cause))}`;
    throw new ActorError('INVALID_OPTION', message, { cause });
  }
}
