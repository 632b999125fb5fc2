import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { projectOf, stageProject } from './project.ts';

export const ENGINES = ['docker', 'podman', 'buildah'] as const;
type Engine = (typeof ENGINES)[number];

export interface ImageOptions {
  tag: string;
  /** The path of an actors module, whose project goes on top of the runtime. */
  actors?: string;
  engine?: Engine;
  /** The package's version. */
  version: string;
}

/** `info` fails for a Docker whose daemon is not running. */
function findEngine(candidates: readonly Engine[]): Engine {
  const engine = candidates.find(
    (each) => spawnSync(each, ['info'], { stdio: 'ignore', timeout: 30_000 }).status === 0,
  );
  if (engine) return engine;
  throw new Error(`No image can be built: \`info\` failed for ${candidates.join(', ')}. Install or start one of them.`);
}

async function build(engine: Engine, tag: string, dockerfile: string, context: string): Promise<void> {
  const cached = engine === 'buildah' ? ['--layers'] : [];
  // Standard output is kept for the result.
  const child = spawn(engine, ['build', ...cached, `--tag=${tag}`, `--file=${dockerfile}`, context], {
    stdio: ['ignore', 2, 2],
  });
  const [code, signal] = (await once(child, 'exit')) as [number | null, string | null];
  if (code !== 0) throw new Error(`${engine} could not build ${tag} (${signal ?? `exit code ${code}`}). See above.`);
}

/** Builds the runtime's image, and a project's on top of it. `actors` in the result is the path in the image. */
export async function buildImage(options: ImageOptions): Promise<{ tag: string; actors?: string }> {
  const { tag } = options;
  if (!/^[a-z0-9][\w.:/-]*$/i.test(tag)) throw new Error(`"${tag}" is no image tag, such as team/actors:1.0.`);
  const project = options.actors === undefined ? undefined : await projectOf(options.actors);
  const engine = findEngine(options.engine ? [options.engine] : ENGINES);
  const runtime = dirname(createRequire(import.meta.url).resolve('actorcluster/package.json'));
  const base = project ? `localhost/actorcluster-base:${options.version}` : tag;
  await build(engine, base, join(runtime, 'Dockerfile'), runtime);
  if (!project) return { tag };

  const context = await mkdtemp(join(tmpdir(), 'actorcluster-image-'));
  try {
    await build(engine, tag, await stageProject(project, base, context), context);
  } finally {
    await rm(context, { recursive: true, force: true });
  }
  return { tag, actors: project.actors };
}
