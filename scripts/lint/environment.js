// ESLint settings that keep the runtime's core fit for simulation: it reaches clocks, timers, randomness and processes
// only through what is passed in, and keeps no state that two nodes in one process would share.

const message = 'Use the Environment that is passed in (runtime/system/environment.ts).';

/** The files that join the core to a real machine. A simulation replaces them, or does not load them. */
const adapters = [
  'runtime/system/**',
  'runtime/start/**',
  'runtime/testing/test-parts.ts',
  'runtime/web/**',
  'runtime/backup/**',
  'runtime/code/files/**',
  'runtime/pool/main.ts',
  'runtime/pool/process/{connect,isolation}.ts',
  'runtime/worker/{spawn-pool,reaper}.ts',
  'runtime/observe/logs/{pool-output,throttled-warning}.ts',
  'runtime/observe/metrics/{loop-delay,snapshot}.ts',
  'runtime/store/{lmdb-store,reserve-file}.ts',
  'runtime/transport/{host,direct}/**',
  'runtime/transport/nats/connection/**',
  'runtime/transport/nats/broker.ts',
  'runtime/transport/nats/link/busy-poller.ts',
  'runtime/store/jetstream/**',
  'runtime/store/jetstream-store.ts',
  'runtime/wire/segments/**',
  'runtime/wire/{cache,current-call-page}.ts',
];

const timers = ['setTimeout', 'setInterval', 'setImmediate', 'clearTimeout', 'clearInterval', 'clearImmediate'];
const properties = ['Date.now', 'Math.random', 'process.nextTick', 'process.hrtime', 'AbortSignal.timeout'];

export const environmentRules = {
  files: ['runtime/**/*.ts'],
  ignores: adapters,
  rules: {
    'no-restricted-globals': [
      'error',
      ...[...timers, 'performance', 'crypto'].map((name) => ({ name, message })),
      { name: 'queueMicrotask', message: 'Import it from runtime/system/microtask.ts.' },
    ],
    'no-restricted-properties': [
      'error',
      ...properties.map((name) => name.split('.')).map(([object, property]) => ({ object, property, message })),
    ],
    'no-restricted-imports': [
      'error',
      {
        paths: [
          ...['node:timers', 'node:timers/promises'].map((name) => ({ name, message })),
          { name: 'node:perf_hooks', importNames: ['performance'], message },
          { name: 'node:crypto', importNames: ['randomBytes', 'randomInt', 'randomUUID', 'randomFillSync'], message },
          { name: 'node:child_process', message: 'Pools are started by the function that the agent is given.' },
        ],
        patterns: [{ group: ['**/system-environment.ts'], message }],
      },
    ],
    'no-restricted-syntax': [
      'error',
      { selector: 'NewExpression[callee.name="Date"][arguments.length=0]', message },
      {
        selector: ':matches(Program, Program > ExportNamedDeclaration) > VariableDeclaration[kind!="const"]',
        message: 'A variable of a module is shared by all the nodes of a simulation. Keep it in an object.',
      },
    ],
  },
};
