import { symlinkSync } from 'node:fs';
import { buildSync } from 'esbuild';
import { expect } from 'vitest';
import { pathOf, runProgram } from '../behaviour/program.ts';
import { test } from '../support/cluster-fixture.ts';

const ACTORS = `
  import { Actor, defineValue } from 'actorcluster';
  export class Money { constructor(cents) { this.cents = cents; } }
  export const valueTypes = [defineValue(Money, { name: 'Money', encode: (m) => m.cents, decode: (c) => new Money(c) })];
  export class Declined extends Error { constructor(amount) { super('No'); this.amount = amount; } }
  export class Till extends Actor { pay(amount) { throw new Declined(amount); } }`;

const PROGRAM = `
  import { startLocal } from 'actorcluster';
  import { Declined, Money, Till } from './actors.mjs';
  const cluster = await startLocal({ actors: new URL('./actors.mjs', import.meta.url), pools: 1 });
  const error = await (await cluster.createActor(Till)).pay(new Money(5)).catch((thrown) => thrown);
  console.log(error instanceof Declined, error.amount instanceof Money, Object.hasOwn(Error, Symbol.hasInstance));
  await cluster.close();`;

test('errors and values have the classes of a program, bundled or not; only a bundle changes Error', async ({
  rig,
}) => {
  rig.file('actors.mjs', ACTORS);
  symlinkSync(pathOf('../..', import.meta.url), rig.file('node_modules/actorcluster'));
  const [program, outfile] = [rig.file('main.mjs', PROGRAM), rig.file('bundle.mjs')];
  const settings = { bundle: true, minify: true, keepNames: true, external: ['actorcluster'] };
  buildSync({ ...settings, entryPoints: [program], outfile, format: 'esm', platform: 'node' });
  expect(await runProgram([program])).toMatchObject({ stdout: 'true true false\n', stderr: '' });
  expect(await runProgram([outfile])).toMatchObject({ stdout: 'true true true\n', stderr: '' });
});
