// Bundles some packages into dist/vendor, so that users need not install them. Little is used of the Kubernetes client
// and the tracer, which are large. The NATS client has a part whose manifest refuses Node 20, though it works there.
import { existsSync } from 'node:fs';
import { readdir, readFile, writeFile } from 'node:fs/promises';
import { build } from 'esbuild';

/** Packages with one `file` share their dependencies. Each runs when it is first imported. */
const VENDORED = {
  '@kubernetes/client-node': { file: 'kube-config', from: '/dist/config.js', names: 'KubeConfig' },
  '@vercel/nft': { file: 'nft', names: 'nodeFileTrace, resolve' },
  '@nats-io/transport-node': {
    file: 'nats',
    names:
      'AuthorizationError, UserAuthenticationExpiredError, connect, headers, jwtAuthenticator, nkeyAuthenticator, nkeys',
  },
  '@nats-io/jetstream': { file: 'nats', names: 'jetstream, jetstreamManager' },
};

/** Leads the imports of those packages to their bundles. A static import of a name that is not listed fails the build. */
export const vendorPlugin = {
  name: 'vendor',
  setup(plugin) {
    plugin.onResolve({ filter: /^@/ }, ({ path }) => (path in VENDORED ? { path, namespace: 'vendor' } : undefined));
    plugin.onLoad({ filter: /./, namespace: 'vendor' }, ({ path }) => ({
      contents: `import { createRequire } from 'node:module';
        const bundle = createRequire(import.meta.url)('#dist/vendor/${VENDORED[path].file}.cjs');
        export const { ${VENDORED[path].names} } = bundle['${path}']();`,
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

async function buildFile(file, anew) {
  const packages = Object.keys(VENDORED).filter((name) => VENDORED[name].file === file);
  const outfile = `dist/vendor/${file}.cjs`;
  const notices = `dist/vendor/${file}.licenses.txt`;
  const versionOf = async (name) => `${name} ${(await manifestOf(`node_modules/${name}`)).version}`;
  const heading = `${file}.cjs holds ${(await Promise.all(packages.map(versionOf))).join(' and ')}, with these packages.`;
  if (!anew && existsSync(notices) && (await readFile(notices, 'utf8')).startsWith(heading)) return;
  const lines = packages.map((name) => `exports['${name}'] = () => require('${name}${VENDORED[name].from ?? ''}');`);
  const { metafile } = await build({
    stdin: { contents: lines.join('\n'), resolveDir: '.' },
    outfile,
    bundle: true,
    // node-pre-gyp has these for publishing an addon, which the tracer never does.
    external: ['aws-sdk', 'mock-aws-s3', 'nock'],
    loader: { '.html': 'empty' },
    // Keeping a name costs time whenever its function is made, and the NATS client makes some for each request.
    keepNames: file !== 'nats',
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

/** A bundle that is there in the installed version is kept, unless `anew` is set. */
export async function buildVendor(anew) {
  for (const file of new Set(Object.values(VENDORED).map((each) => each.file))) await buildFile(file, anew);
}
