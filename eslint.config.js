import js from '@eslint/js';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import globals from 'globals';
import ts from 'typescript-eslint';
import { environmentRules } from './scripts/lint/environment.js';
import { noCycle } from './scripts/lint/no-cycle.js';

/** Folders from the bottom up: each may import only those before it. */
const layers = [
  ...[
    'system',
    'actor',
    'wire',
    'observe',
    'code',
    'transport',
    'store',
    'rpc',
    'client',
    'pool',
    'worker',
    'supervisor',
  ]
    .concat('backup', 'web', 'start', 'testing')
    .map((folder) => `runtime/${folder}`),
  ...['api', 'kube', 'growth', 'resources', 'security', 'backups', 'controller', 'sdk', 'image'].map(
    (folder) => `operator/${folder}`,
  ),
  'cli',
];

const zones = [
  ...layers.slice(0, -1).map((target, index) => ({ target, from: layers.slice(index + 1) })),
  // The SDK is a client of the runtime; the rest of the operator knows nothing of it.
  {
    target: layers.filter((layer) => layer.startsWith('operator/') && layer !== 'operator/sdk'),
    from: 'runtime',
  },
];

export default ts.config(
  { ignores: ['dist', 'test/**/broken'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }] },
  },
  {
    files: ['{runtime,operator,cli}/**/*.{ts,tsx}'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { 'import-x': importX, local: { rules: { 'no-cycle': noCycle } } },
    settings: {
      'import-x/extensions': ['.ts', '.tsx'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts', '.tsx'] },
      'import-x/resolver-next': [createNodeResolver()],
    },
    rules: {
      complexity: ['error', 15],
      'max-depth': ['error', 4],
      'max-params': ['error', 5],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
      'local/no-cycle': 'error',
      'import-x/no-restricted-paths': ['error', { zones }],
    },
  },
  environmentRules,
);
