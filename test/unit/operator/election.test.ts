import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { ApiError } from '../../../operator/kube/api.ts';
import { Election } from '../../../operator/kube/election.ts';

// Fake timers do not reach node:timers/promises.
vi.mock('../../../operator/kube/backoff.ts', () => ({
  pause: (ms: number) => new Promise((resolve) => setTimeout(resolve, ms)),
}));

type Lease = { metadata: { resourceVersion?: string } };

let lease: Lease | undefined;
let leaders: string[];

beforeEach(() => {
  vi.useFakeTimers();
  lease = undefined;
  leaders = [];
});
afterEach(() => void vi.useRealTimers());

function candidate(identity: string) {
  const network = { up: true };
  const reach = () => {
    if (!network.up) throw new Error('cut off');
  };
  const write = async (_: string, body: Lease) => {
    reach();
    const version = lease?.metadata.resourceVersion;
    if (body.metadata.resourceVersion !== version) throw new ApiError(409, 'conflict');
    lease = { ...body, metadata: { resourceVersion: `${version}+` } };
  };
  const api = { get: async () => (reach(), lease), create: write, replace: write };
  const election = new Election(api as never, {
    lease: { namespace: 'a', name: 'b' },
    identity,
    lead() {
      leaders.push(identity);
      return () => leaders.splice(leaders.indexOf(identity), 1);
    },
    onContact() {},
    onError() {},
  });
  return { election, network };
}

test('a leader that is cut off gives up before another takes over, and is a candidate again later', async () => {
  const first = candidate('first');
  const second = candidate('second');
  await vi.advanceTimersByTimeAsync(60_000);
  expect(leaders).toEqual(['first']);
  first.network.up = false;
  await vi.advanceTimersByTimeAsync(11_000);
  expect(leaders).toEqual([]);
  await vi.advanceTimersByTimeAsync(9000);
  expect(leaders).toEqual(['second']);
  first.network.up = true;
  second.network.up = false;
  await vi.advanceTimersByTimeAsync(20_000);
  expect(leaders).toEqual(['first']);
});

test('a leader that stops hands over without waiting for the Lease to expire', async () => {
  const first = candidate('first');
  candidate('second');
  await vi.advanceTimersByTimeAsync(1000);
  void first.election.stop();
  await vi.advanceTimersByTimeAsync(4000);
  expect(leaders).toEqual(['second']);
});
