import { expect, test, vi } from 'vitest';
import { vacate } from '../../../runtime/supervisor/handlers/evacuation.ts';
import { systemEnvironment as env } from '../../../runtime/system/system-environment.ts';
import { Condition } from '../../../runtime/system/waiting.ts';

test("a worker that has lost its name does not wait for the actors of its successor's pools", async () => {
  const [former, successor] = [{ address: 'former' }, { address: 'successor' }];
  const pool = { worker: { peer: successor, drainMs: 120_000 } };
  const entry = { pool, settled: true, changes: new Condition(env) };
  const lead = { env, membership: { pools: new Map([['w1:0', pool]]) }, directory: { residentsOf: () => [entry] } };

  const vacated = vi.fn();
  const own = vacate(lead, ['w1:0'], successor).then(vacated);
  await vacate(lead, ['w1:0'], former);
  expect(vacated).not.toHaveBeenCalled();
  entry.pool = undefined;
  entry.changes.notify();
  await own;
});
