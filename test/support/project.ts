import { mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Each file's content, or the target of a link. */
export type ProjectFiles = Record<string, string | Uint8Array | { link: string }>;

export function writeFiles(root: string, files: ProjectFiles): string {
  for (const [name, content] of Object.entries(files)) {
    const path = join(root, name);
    mkdirSync(dirname(path), { recursive: true });
    if (typeof content === 'object' && 'link' in content) symlinkSync(content.link, path);
    else writeFileSync(path, content);
  }
  return root;
}

/** A new project in `parent`. Returns its folder. */
export function writeProject(parent: string, files: ProjectFiles): string {
  return writeFiles(mkdtempSync(join(parent, 'project-')), { 'package.json': '{"type":"module"}', ...files });
}

/** A CommonJS package, which has to be shipped as files since it reads one. */
export function packageWithData(name: string, data: string | Uint8Array, manifest = {}): ProjectFiles {
  return {
    [`node_modules/${name}/package.json`]: JSON.stringify({ name, ...manifest }),
    [`node_modules/${name}/index.js`]: `exports.data = require('fs').readFileSync(__dirname + '/data', 'latin1');`,
    [`node_modules/${name}/data`]: data,
  };
}

/** The start of a Linux addon for this kind of CPU, such as 62 for x64 and 183 for arm64. */
export function fakeAddon(machine: number, symbol = 'napi_register_module_v1'): Buffer {
  const head = Buffer.alloc(20);
  head.write('\x7fELF\x02\x01', 'latin1');
  head.writeUInt16LE(machine, 18);
  return Buffer.concat([head, Buffer.from(`${symbol}\0`)]);
}
