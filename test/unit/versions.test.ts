import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ClusterVersions } from '../../runtime/supervisor/versions/cluster-versions.ts';
import { systemEnvironment } from '../../runtime/system/system-environment.ts';
import { Condition } from '../../runtime/system/waiting.ts';
import { FIRST_VERSION, mismatchOf, sharedVersions, THIS_VERSION } from '../../runtime/wire/protocol.ts';

const read = (file: string) => readFileSync(new URL(`../../${file}`, import.meta.url), 'utf8');
const range = (oldest: number, newest: number) => ({ release: `r${newest}`, oldest, newest });

test('the package, its lock file and the chart have the release that processes name', () => {
  const lock = JSON.parse(read('package-lock.json'));
  const chart = [...read('helm/Chart.yaml').matchAll(/^(?:version|appVersion): (.*)$/gm)].map((match) => match[1]);
  const versions = [JSON.parse(read('package.json')).version, lock.version, lock.packages[''].version, ...chart];
  expect(versions).toEqual(Array(5).fill(THIS_VERSION.release));
});

test('processes agree on the versions that all of them speak', () => {
  expect(sharedVersions(range(1, 4), [range(2, 5), range(1, 3)])).toEqual({ release: 'r4', oldest: 2, newest: 3 });
  expect(sharedVersions(range(1, 2), [range(2, 3)])).toMatchObject({ oldest: 2, newest: 2 });
  expect(sharedVersions(range(1, 4), [range(1, 2), range(3, 4)])).toBeUndefined();
  expect(mismatchOf({ name: 'A', version: range(1, 1) }, { name: 'B', version: range(2, 3) })).toMatch(
    /^A \(release r1, protocol 1\) and B \(release r3, protocol 2 to 3\) share no protocol version/,
  );
});

describe('a feature', () => {
  function newLeader(env = systemEnvironment) {
    const membership = { workers: new Map(), changes: new Condition(env) };
    const state = { heardAll: false };
    const candidacy = { survey: { supervisors: async () => [] } };
    return {
      membership,
      state,
      versions: new ClusterVersions({ env, membership, candidacy, heardAll: () => state.heardAll }),
    };
  }
  const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

  test('is refused for a worker that reports to a new leader only after the request', async () => {
    const { membership, versions } = newLeader();
    const required = versions.require(2, 'Flying');
    await nextTurn();
    membership.workers.set('w', { name: 'w', version: FIRST_VERSION });
    membership.changes.notify();
    await expect(required).rejects.toThrow(/^Flying needs protocol version 2 .* worker "w" \(release 0\.1\.0/);
  });

  test('turns on once a new leader has heard every worker', async () => {
    const { membership, state, versions } = newLeader();
    membership.workers.set('w', { name: 'w', version: THIS_VERSION });
    const required = versions.require(2, 'Flying').then(() => 'on');
    expect(await Promise.race([required, nextTurn()])).toBeUndefined();
    state.heardAll = true;
    membership.changes.notify();
    expect(await required).toBe('on');
  });

  test('is refused, and does not wait for ever, while the leader cannot hear every worker', async () => {
    const { versions } = newLeader({ ...systemEnvironment, after: (_ms, then) => systemEnvironment.after(1, then) });
    await expect(versions.require(2, 'Flying')).rejects.toThrow(/may not have heard every worker/);
  });

  test('is always on in a local cluster', async () => {
    const versions = new ClusterVersions({ membership: undefined, candidacy: undefined, heardAll: () => false });
    await expect(versions.require(2, 'Flying')).resolves.toBeUndefined();
  });
});
