import { expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { runCli } from '../support/cluster.ts';
import { startNats } from '../support/nats.ts';
import { installProject, PRESENT, RELEASE } from './builds.ts';

const BUILDS_IN_TURN = [RELEASE, PRESENT, RELEASE];

async function visit(program: string, args: string[], env = {}) {
  const { code, stdout, stderr } = await runCli(args, { cli: program, env });
  expect(code, stdout + stderr).toBe(0);
  return JSON.parse(stdout.trim().split('\n').at(-1)!);
}

const held = (id: string, count: number) => ({ [id]: { count, label: `label of ${id}`, intact: true } });

test('a dataDir that the release wrote opens, and the release opens it again afterwards', async ({ rig }) => {
  for (const [turn, build] of BUILDS_IN_TURN.entries()) {
    const project = await installProject(rig.file(`project${turn}`), build);
    const seen = await visit(project('visit.js'), [rig.file('data')]);
    expect(seen).toEqual({ ...held('small', turn + 1), ...held('large', turn + 1), ...held('plain', 1) });
  }
});

test('a stream that the release wrote opens, with its code and its parked actors, and so the way back', async ({
  rig,
}) => {
  const nats = rig.own(await startNats());
  for (const [turn, build] of BUILDS_IN_TURN.entries()) {
    const project = await installProject(rig.file(`project${turn}`), build);
    const { cli } = build;
    const t = await rig.start({ endpoint: nats.url, supervisors: [{ cli }], worker: { cli, actors: undefined } });
    const seen = await visit(project('visit.js'), [], t.env);
    expect(seen).toEqual({ ...held('small', turn + 1), ...held('large', turn + 1), ...held('plain', turn + 1) });
    for (const role of [...t.workers, ...t.supervisors]) expect(await role.terminate()).toMatchObject({ code: 0 });
  }
});
