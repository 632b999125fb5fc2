import { startTest } from 'actorcluster/testing';
import { expect, test } from 'vitest';
import { MAX_REPLICAS } from '../../runtime/actor/limits.ts';
import * as actors from '../support/scaling-actors.ts';

test('a set has as many replicas as the limit allows, spread evenly, and no more', async () => {
  await using cluster = await startTest({ actors, pools: 4 });
  const counts = async () => (await cluster.pools()).map((pool) => pool.actors);
  const set = await cluster.createReplicas(actors.Tenant, { replicas: MAX_REPLICAS });
  expect([await set.add(), await counts()]).toEqual([1, Array(4).fill(MAX_REPLICAS / 4)]);
  await expect(cluster.scaleReplicas(set, MAX_REPLICAS + 1)).rejects.toMatchObject({ code: 'INVALID_OPTION' });
  await cluster.scaleReplicas(set, 4);
  expect(await counts()).toEqual([1, 1, 1, 1]);
});
