import { X509Certificate } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { userOfToken } from '../../../operator/api/tokens.ts';
import { encryptionVerdict } from '../../../operator/controller/advice.ts';
import { secretsFault } from '../../../operator/controller/secret-checks.ts';
import { networkPolicies } from '../../../operator/resources/network-policies.ts';
import type { TlsFiles, Tokens } from '../../../operator/resources/pod-template.ts';
import { acceptedTokens, tlsSecret } from '../../../operator/resources/secret.ts';
import { wantedObjects } from '../../../operator/resources/wanted.ts';
import { unnamedHosts } from '../../../operator/security/certificates.ts';
import { hostsOf, issueTls, nextTls, trustOf } from '../../../operator/security/tls.ts';
import { firstTokens, hasReached, nextTokens } from '../../../operator/security/tokens.ts';
import * as runtime from '../../../runtime/transport/nats/connection/token-user.ts';
import { clusterWith, inputs, nodeOf } from './fixtures.ts';

const day = (days: number) => new Date(Date.UTC(2030, 0, 1 + days));
const secure = clusterWith({ tls: {}, nats: { replicas: 3 } });
const hosts = hostsOf(secure, [nodeOf('a', { InternalIP: '192.0.2.1' })]);

describe('the token', () => {
  test("has the same user in the operator and in the runtime's login", () => {
    expect(userOfToken('abc')).toBe(runtime.userOfToken('abc'));
  });

  test('of each pod is accepted by NATS at every moment, whenever the Secret changes and the pods restart', () => {
    const name = fc.constantFrom('a', 'b', 'c');
    const edit = fc.record({ token: name, previous: fc.option(name, { nil: undefined }) });
    const event = fc.oneof(edit, fc.constantFrom('nats', 'pods', 'reconcile'));
    const run = (events: (string | { token: string; previous: string | undefined })[]) => {
      let wanted = { token: 'a', previous: undefined as string | undefined };
      let held = firstTokens(wanted);
      let [accepted, presented] = [['a'], 'a'];
      const settle = Array.from({ length: 5 }, () => ['reconcile', 'nats', 'pods']).flat();
      for (const each of [...events, ...settle]) {
        const natsAcceptsAll = accepted.join() === acceptedTokens(held).join();
        if (typeof each === 'object') wanted = each;
        else if (each === 'nats') accepted = acceptedTokens(held);
        else if (each === 'pods') presented = held.token;
        else held = nextTokens(held, wanted, { natsAcceptsAll, podsPresentToken: presented === held.token });
        expect(accepted).toContain(presented);
      }
      expect(hasReached(held, wanted)).toBe(true);
    };
    fc.assert(fc.property(fc.array(event, { maxLength: 30, size: 'max' }), run), { seed: 16, numRuns: 300 });
  });

  test('that is retired no longer opens the routes of a cluster from release 0.1', () => {
    const held: Tokens = { token: 'new', otherToken: 'old', routePassword: 'old' };
    const next = nextTokens(held, undefined, { natsAcceptsAll: true, podsPresentToken: true });
    expect(next).toEqual({ token: 'new', routePassword: expect.stringMatching(/^[0-9a-f]{64}$/) });
  });

  test('restarts NATS when a second one is accepted, and the workers only when it is theirs', () => {
    const templates = (tokens: Partial<Tokens>) =>
      wantedObjects(clusterWith(), { ...inputs, ...tokens }).workloads.map(({ spec }) => JSON.stringify(spec));
    const steps = [{ token: 'a' }, { token: 'a', otherToken: 'b' }, { token: 'b', otherToken: 'a' }].map(templates);
    const changed = (step: number) => steps[step]!.map((template, index) => template !== steps[step - 1]![index]);
    expect([changed(1), changed(2)]).toEqual([
      [true, false, false],
      [false, true, true],
    ]);
  });
});

describe("the operator's certificate", () => {
  const settled = { hasClients: true, podsTrustWanted: true, natsServesHeld: true };
  const first = async () =>
    nextTls(undefined, await issueTls(undefined, hosts, day(0)), { ...settled, hasClients: false }, day(0));

  test('names the Services, the peers and the nodes, and is signed by its authority', async () => {
    const { served, ca } = await first();
    const names = ['demo.shop.svc', 'demo-web', 'demo-nats-2.demo-nats.shop.svc', '192.0.2.1', '::1', 'other'];
    expect(unnamedHosts(served!.cert, names)).toEqual(['other']);
    expect(new X509Certificate(served!.cert).checkIssued(new X509Certificate(ca))).toBe(true);
  });

  test('stays when nodes are added, and is renewed for a new endpoint or when it ages', async () => {
    const held = await first();
    const isKept = async (status: object, days: number) => {
      const now = hostsOf({ ...secure, status }, [nodeOf('b', { InternalIP: '192.0.2.2' })]);
      const { served, ca } = await issueTls(held, now, day(days));
      expect(ca).toBe(held.ca);
      return served.cert === held.served!.cert;
    };
    expect(await isKept({ endpoints: ['tls://192.0.2.1:30000', 'tls://192.0.2.2:30000'] }, 240)).toBe(true);
    expect(await isKept({ endpoints: ['tls://[2001:db8::1]:30000'] }, 0)).toBe(false);
    expect(await isKept({}, 250)).toBe(false);
  });

  test('of a new authority is served only once the pods trust it, and the old one goes last', async () => {
    const old = await first();
    const wanted = await issueTls(undefined, hosts, day(0));
    const step = (held: TlsFiles, progress: object) => nextTls(held, wanted, { ...settled, ...progress }, day(1));
    const trusting = step(old, {});
    expect(trusting).toMatchObject({ ca: `${old.ca}\n${wanted.ca}`, served: old.served, trust: trustOf(wanted) });
    expect(step(trusting, { podsTrustWanted: false })).toEqual(trusting);
    const serving = step(trusting, {});
    expect(step(serving, { natsServesHeld: false })).toMatchObject({ ca: trusting.ca, served: wanted.served });
    expect(step(serving, {})).toMatchObject({ ca: wanted.ca, served: wanted.served });
    expect(nextTls(old, wanted, { ...settled, podsTrustWanted: false }, day(400)).served).toBe(wanted.served);
  });

  test("'s authority has its key in no pod", async () => {
    const tls = await first();
    const { workloads } = wantedObjects(secure, { ...inputs, tls, hasCa: true });
    const mounted = workloads.map(({ spec }) =>
      spec!.template.spec!.volumes!.flatMap(({ secret }) => (secret ? secret.items!.map(({ key }) => key) : [])),
    );
    expect(mounted).toEqual([
      ['natsAuthorization', 'ca.crt', 'tls.crt', 'tls.key'],
      ['ca.crt', 'tls.crt', 'tls.key'],
      ['ca.crt'],
    ]);
  });
});

test("a user's certificate that would cut the pods off is refused, with the cause", async () => {
  const cluster = clusterWith({ tls: { secretName: 'mine' }, nats: { replicas: 3 } });
  const narrow = await issueTls(undefined, { needed: ['demo.shop.svc'], welcome: [] }, day(0));
  const whole = await issueTls(undefined, hosts, day(0));
  const faultOf = (files: Omit<TlsFiles, 'trust'>) => {
    const usersTls = tlsSecret(cluster, { ...files, trust: '' });
    return secretsFault(cluster, { auth: undefined, usersToken: undefined, certificates: undefined, usersTls })
      ?.message;
  };
  expect(faultOf(whole)).toBeUndefined();
  expect(faultOf(narrow)).toContain('does not name *.demo-nats.shop.svc');
  expect(faultOf({ ...whole, served: { ...whole.served, key: narrow.served.key } })).toContain('not its key');
  expect(faultOf({ ...whole, ca: '' })).toContain('has no key ca.crt');
});

test.each([
  [{}, 'ExposedWithoutTls'],
  [{ nats: { tlsSecretName: 'mine' } }, 'ExposedWithoutTls'],
  [{ service: { type: 'ClusterIP' as const } }, undefined],
  [{ tls: {} }, 'Tls'],
])('the condition Encrypted of %j has the reason %s', (spec, reason) => {
  expect(encryptionVerdict(clusterWith(spec))?.reason).toBe(reason);
});

describe('the NetworkPolicies', () => {
  const sourcesOf = (spec: object, role: string, port: number) =>
    networkPolicies(clusterWith({ networkPolicy: {}, ...spec }))
      .find(({ metadata }) => metadata.name === `demo-${role}`)!
      .spec.ingress.filter(({ ports }) =>
        ports.some((each) => port >= each.port && port <= (each.endPort ?? each.port)),
      )
      .map(({ from }) => from ?? 'anyone');
  const own = (role?: string) => ({
    podSelector: {
      matchLabels: { 'actorcluster.dev/cluster': 'demo', ...(role && { 'actorcluster.dev/role': role }) },
    },
  });

  test('open the routes to NATS alone, the direct ports to workers alone, and no port of an actor', () => {
    expect(sourcesOf({}, 'nats', 6222)).toEqual([[own('nats')]]);
    expect(sourcesOf({}, 'worker', 15_101)).toEqual([[own('worker')]]);
    expect(sourcesOf({}, 'worker', 8080)).toEqual([]);
  });

  test("open a Service as widely as its type does, or as clients says, and always to the cluster's pods", () => {
    expect(sourcesOf({}, 'nats', 4222)).toEqual(['anyone']);
    expect(sourcesOf({ service: { webType: 'ClusterIP' } }, 'supervisor', 7104)).toEqual([
      [own(), { podSelector: {} }],
    ]);
    expect(sourcesOf({ networkPolicy: { clients: [] } }, 'nats', 4222)).toEqual([[own()]]);
  });

  test('are opt-in', () => {
    expect([{}, { networkPolicy: { enabled: false } }].flatMap((spec) => networkPolicies(clusterWith(spec)))).toEqual(
      [],
    );
  });
});
