import type { Command } from 'commander';
import { buildImage, ENGINES, type ImageOptions } from '../../operator/image/build.ts';
import { formatJson, print } from '../output.ts';
import { oneOf, trimmed } from '../values.ts';

export function imageCommand(program: Command): void {
  const version = program.version()!;
  program
    .command('image')
    .description('make container images')
    .command('build')
    .description('build the image of all roles, with your project on top if --actors is given')
    .option('--tag <tag>', 'the name of the image', trimmed, `actorcluster:${version}`)
    .option('--actors <file>', 'an actors module; its project is copied to /app, and its dependencies installed')
    .option('--engine <program>', `${ENGINES.join(', ')} (default: the first that works)`, oneOf(ENGINES))
    .option('--json', 'print JSON, on one line')
    .action(async (flags: Omit<ImageOptions, 'version'> & { json?: boolean }) => {
      const built = await buildImage({ ...flags, version });
      const module = built.actors ? ` Its workers load ${built.actors}.` : '';
      print(flags.json ? formatJson(built) : `Built ${built.tag}.${module}`);
    });
}
