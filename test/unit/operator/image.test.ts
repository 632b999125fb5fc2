import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { buildImage } from '../../../operator/image/build.ts';
import { projectOf, stageProject } from '../../../operator/image/project.ts';

test('a project goes into the image without its secrets, its installed packages or a second runtime', async () => {
  const folder = await mkdtemp(join(tmpdir(), 'image-test-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  const files = {
    'package.json': JSON.stringify({
      dependencies: { actorcluster: 'file:../a.tgz', sharp: '1' },
      scripts: { prepare: 'tsc' },
    }),
    'src/my $actors.ts': '',
    'src/.env.production': '',
    '.npmrc': '',
    '.dockerignore': '.*',
    'node_modules/sharp/index.js': '',
  };
  for (const [name, text] of Object.entries(files)) {
    await mkdir(dirname(join(folder, 'project', name)), { recursive: true });
    await writeFile(join(folder, 'project', name), text);
  }

  const context = join(folder, 'context');
  const dockerfile = await stageProject(await projectOf(join(folder, 'project/src/my $actors.ts')), 'base:1', context);

  const staged = (await readdir(context, { recursive: true })).filter((name) => !name.startsWith('.actorcluster'));
  expect(staged.sort()).toEqual(['.dockerignore', 'package.json', 'src', 'src/my $actors.ts']);
  expect(await readFile(join(context, '.actorcluster-install.json'), 'utf8')).toBe('{"dependencies":{"sharp":"1"}}');
  expect(await readFile(join(context, '.dockerignore'), 'utf8')).toBe('.*\n!.actorcluster-install.json\n');
  expect(await readFile(dockerfile, 'utf8')).toContain('ENV ACTORCLUSTER_ACTORS="/app/src/my \\$actors.ts"');
});

test.each([
  [{ tag: 'two words' }, 'is no image tag'],
  [{ tag: 'app:1', actors: 'no/such.ts' }, 'no/such.ts is not a file'],
])('a build with %j is refused before any engine runs', async (options, words) => {
  await expect(buildImage({ ...options, version: '1' })).rejects.toThrow(words);
});
