// Bundles the small parts that are used of two large packages, so that users need not install those.
import { existsSync } from 'node:fs';
import { readdir, readFile, writeFile } from 'node:fs/promises';
import { build } from 'esbuild';

const VENDORED = {
  '@kubernetes/client-node': { file: 'kube-config', from: '/dist/config.js', names: 'KubeConfig' },
  '@vercel/nft': { file: 'nft', from: '', names: 'nodeFileTrace, resolve' },
};

/** Leads the imports of those packages to their bundles. */
export const vendorPlugin = {
  name: 'vendor',
  setup(plugin) {
    plugin.onResolve({ filter: /^@/ }, ({ path }) => (path in VENDORED ? { path, namespace: 'vendor' } : undefined));
    plugin.onLoad({ filter: /./, namespace: 'vendor' }, ({ path }) => ({
      contents: `import { createRequire } from 'node:module';
        export const { ${VENDORED[path].names} } = createRequire(import.meta.url)('#dist/vendor/${VENDORED[path].file}.cjs');`,
    }));
  },
};

const manifestOf = async (folder) => JSON.parse(await readFile(`${folder}/package.json`, 'utf8'));

async function noticeOf(folder) {
  const { name, version, license } = await manifestOf(folder);
  const files = (await readdir(folder)).filter((file) => /^(licen[cs]e|notice)/i.test(file));
  const texts = await Promise.all(files.map((file) => readFile(`${folder}/${file}`, 'utf8')));
  return [`${name} ${version} (${license})`, ...texts].join('\n\n');
}

/** A bundle that is there in the installed version is kept, unless `anew` is set. */
export async function buildVendor(anew) {
  for (const [name, { file, from, names }] of Object.entries(VENDORED)) {
    const outfile = `dist/vendor/${file}.cjs`;
    const notices = `dist/vendor/${file}.licenses.txt`;
    const heading = `Bundled from ${name} ${(await manifestOf(`node_modules/${name}`)).version}, with these packages.`;
    if (!anew && existsSync(notices) && (await readFile(notices, 'utf8')).startsWith(heading)) continue;
    const { metafile } = await build({
      stdin: { contents: `export { ${names} } from '${name}${from}';`, resolveDir: '.' },
      outfile,
      bundle: true,
      // node-pre-gyp has these for publishing an addon, which the tracer never does.
      external: ['aws-sdk', 'mock-aws-s3', 'nock'],
      loader: { '.html': 'empty' },
      minifySyntax: true,
      minifyWhitespace: true,
      format: 'cjs',
      platform: 'node',
      target: 'node20.19',
      legalComments: 'none',
      metafile: true,
      logLevel: 'error',
    });
    const inputs = Object.keys(metafile.outputs[outfile].inputs);
    const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
    const texts = await Promise.all([...folders].sort().map(noticeOf));
    await writeFile(notices, [heading, ...texts].join(`\n\n${'-'.repeat(80)}\n\n`));
  }
}
