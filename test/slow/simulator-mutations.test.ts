// The simulator can fail: with one safeguard taken out of the runtime, the faults of `npm test` break a rule.
import { expect, test } from 'vitest';
import type { Rule } from '../faults/violation.ts';
import { buildSimulator, type Patch } from '../simulation/build.ts';

const MUTATIONS: [safeguard: string, broken: Rule[], Patch[]][] = [
  [
    "the state's fence",
    ['kept', 'fresh', 'posted'],
    [
      {
        file: 'runtime/pool/durability/state-slot.ts',
        find: 'async write(content: StateContent): Promise<void> {',
        replace: 'async write(content) { return this.overwrite(content);',
      },
      { file: 'runtime/pool/durability/state-slot.ts', find: 'if (record.epoch > epoch)', replace: 'if (false)' },
    ],
  ],
  [
    'the dropping of a call that a durable actor has run before',
    ['once'],
    [
      {
        file: 'runtime/pool/durability/state-committer.ts',
        find: 'if (!earlier) return false;',
        replace: 'return false;',
      },
    ],
  ],
  [
    'the dropping of a packet that arrives twice',
    ['once'],
    [{ file: 'runtime/transport/nats/link/nats-link.ts', find: 'return fresh ? this', replace: 'return true ? this' }],
  ],
  [
    'the recovery of a pool that is cut off',
    ['prompt', 'settles'],
    [{ file: 'runtime/worker/pool-set.ts', find: 'void evacuate(process);', replace: '' }],
  ],
  [
    'the abort of a postCreate whose actor is destroyed',
    ['prompt'],
    [{ file: 'runtime/pool/activation/activation.ts', find: 'if (!departure.final ||', replace: 'if (true ||' }],
  ],
];

test.each(MUTATIONS)('it reports the loss of %s', async (_, broken, patches) => {
  const simulator = await buildSimulator(patches);
  const { code, output } = await simulator.run('--faults', '2000').finally(simulator.remove);
  expect(code, output).toBe(1);
  const [, seed, rules] = /^Seed (\d+) breaks the rules: (.*)$/m.exec(output)!;
  expect(rules).toMatch(new RegExp(broken.join('|')));
  expect(output).toContain(`Replay it with: npm run simulate -- --seed ${seed} --log`);
  console.log(output.trim().split('\n').at(-1));
});
