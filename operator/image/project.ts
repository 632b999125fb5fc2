import { existsSync } from 'node:fs';
import { cp, readFile, realpath, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join, relative, sep } from 'node:path';

/** Installed anew for the image's platform, of no use in it, or likely to hold secrets. */
const LEFT_OUT = /^(node_modules|\.git|\.npmrc|\.env(\..*)?)$/;

export interface Project {
  folder: string;
  /** The path of the actors module in the image. */
  actors: string;
}

/** The project of an actors module: the nearest folder with a package.json, or else the module's own. */
export async function projectOf(actorsFile: string): Promise<Project> {
  const file = await realpath(actorsFile).catch(() => undefined);
  if (!file || !(await stat(file)).isFile()) throw new Error(`The actors module ${actorsFile} is not a file.`);
  let folder = dirname(file);
  while (!existsSync(join(folder, 'package.json')) && folder !== dirname(folder)) folder = dirname(folder);
  if (!existsSync(join(folder, 'package.json'))) folder = dirname(file);
  return { folder, actors: `/app/${relative(folder, file).replaceAll(sep, '/')}` };
}

interface Manifest {
  dependencies?: Record<string, string>;
  optionalDependencies?: Record<string, string>;
  overrides?: object;
}

/** What to install. The runtime is in the image already, and the project's own scripts may need its dev tools. */
export function installManifest({ dependencies = {}, optionalDependencies, overrides }: Manifest): Manifest {
  const { actorcluster, ...others } = dependencies;
  return { dependencies: others, optionalDependencies, overrides };
}

/** Installs before it copies the code, so that an edit of the code reuses that layer. */
export function projectDockerfile(base: string, project: Project, manifest: Manifest): string {
  const specifiers = Object.values({ ...manifest.dependencies, ...manifest.optionalDependencies });
  const copy = 'COPY . .';
  const local = specifiers.some((specifier) => /^(file:|\.)/.test(specifier));
  const install =
    'RUN if [ -f package.json ]; then cp package.json /tmp/; fi && cp .actorcluster-install.json package.json' +
    ' && npm install --omit=dev --no-audit --no-fund --cache /tmp/npm' +
    ' && if [ -f /tmp/package.json ]; then mv /tmp/package.json .; else rm package.json; fi && rm -rf /tmp/npm';
  return [
    `FROM ${base}`,
    'USER 0',
    local ? copy : 'COPY .actorcluster-install.json package*.json ./',
    ...(specifiers.length > 0 ? [install] : []),
    'COPY --chown=1000:1000 . .',
    `ENV ACTORCLUSTER_ACTORS="${project.actors.replace(/["$\\]/g, '\\$&')}"`,
    'RUN test -f "$ACTORCLUSTER_ACTORS" || { echo ".dockerignore leaves out $ACTORCLUSTER_ACTORS"; exit 1; }',
    'USER 1000:1000',
    '',
  ].join('\n');
}

/** Fills the folder `context` with the project and a Dockerfile, whose path it returns. */
export async function stageProject(project: Project, base: string, context: string): Promise<string> {
  const filter = (path: string): boolean => path === project.folder || !LEFT_OUT.test(basename(path));
  await cp(project.folder, context, { recursive: true, verbatimSymlinks: true, filter });
  const packageFile = join(project.folder, 'package.json');
  const text = existsSync(packageFile) ? await readFile(packageFile, 'utf8') : '{}';
  const manifest = installManifest(JSON.parse(text.trim()) as Manifest);
  const dockerfile = join(context, '.actorcluster.Dockerfile');
  await writeFile(join(context, '.actorcluster-install.json'), JSON.stringify(manifest));
  // The project's own list may ignore all that it does not name.
  for (const list of ['.dockerignore', '.containerignore'].map((name) => join(context, name)).filter(existsSync)) {
    const patterns = await readFile(list, 'utf8');
    await rm(list); // It may be a link to the user's own file.
    await writeFile(list, `${patterns}\n!.actorcluster-install.json\n`);
  }
  await writeFile(dockerfile, projectDockerfile(base, project, manifest));
  return dockerfile;
}
