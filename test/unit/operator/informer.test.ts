// A scripted server stands in for Kubernetes here, since a real one cannot be made to fail in these ways on cue.
import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { Api } from '../../../operator/kube/api.ts';
import { Informer } from '../../../operator/kube/informer.ts';

type Step = (response: ServerResponse) => unknown;

const object = (name: string, version: number, uid = name) => ({
  metadata: { name, uid, resourceVersion: `${version}` },
});
const line = (type: string, body: object) => `${JSON.stringify({ type, object: body })}\n`;
const list =
  (version: number, items: object[], next?: string): Step =>
  (response) =>
    response.end(JSON.stringify({ metadata: { resourceVersion: `${version}`, continue: next }, items }));
const events =
  (...lines: string[]): Step =>
  (response) =>
    response.end(lines.join(''));
const refuse =
  (status: number): Step =>
  (response) =>
    response.writeHead(status).end('{"message":"refused"}');

/** Answers each request with the next step, and resolves when the informer has asked for one more. */
async function play(steps: Step[], optional = false) {
  const requests: string[] = [];
  const changes: string[] = [];
  const errors: string[] = [];
  const server = createServer((request, response) => {
    const query = new URL(request.url!, 'http://test').searchParams;
    requests.push(
      query.has('watch') ? `watch ${query.get('resourceVersion')}` : `list ${query.get('continue') ?? ''}`.trim(),
    );
    (steps.shift() ?? (() => server.emit('played')))(response);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const api = new Api({ server: `http://127.0.0.1:${port}`, namespace: 'default', credentials: async () => ({}) });
  const informer = new Informer(api, {
    path: '/things',
    optional,
    onChange: (change, { metadata }) => changes.push(`${change} ${metadata.name}`),
    onError: (error) => errors.push(error.message),
  });
  const stopping = new AbortController();
  onTestFinished(() => {
    stopping.abort();
    server.close().closeAllConnections();
  });
  await Promise.all([informer.start(stopping.signal), optional || once(server, 'played')]);
  return { informer, requests, changes, errors };
}

test('it lists page by page, and resumes a watch from the last bookmark', async () => {
  const { requests, changes } = await play([
    list(5, [object('a', 1)], 'more'),
    list(5, [object('b', 2)]),
    events(line('MODIFIED', object('a', 6)), line('DELETED', object('b', 7)), line('BOOKMARK', object('', 9))),
  ]);
  expect(requests).toEqual(['list', 'list more', 'watch 5', 'watch 9']);
  expect(changes).toEqual(['ADDED a', 'ADDED b', 'MODIFIED a', 'DELETED b']);
});

test.each([
  ['as a status', refuse(410)],
  ['inside the stream', events(line('ERROR', { code: 410, message: 'too old' }))],
])('after a 410 %s it lists again, and tells what was deleted or replaced meanwhile', async (_, gone) => {
  const { changes, errors } = await play([
    list(5, [object('kept', 1), object('deleted', 2), object('replaced', 3)]),
    gone,
    list(20, [object('kept', 1), object('replaced', 15, 'new')]),
  ]);
  expect(changes.slice(3)).toEqual(['DELETED deleted', 'DELETED replaced', 'ADDED replaced']);
  expect(errors).toEqual([]);
});

test('it outlives a refusal, and a connection that is cut in the middle of an event', async () => {
  const cut: Step = (response) =>
    response.write(`${line('ADDED', object('a', 6))}{"type":"ADD`, () => response.destroy());
  const { requests, changes, errors } = await play([refuse(500), list(5, []), cut]);
  expect(requests).toEqual(['list', 'list', 'watch 5', 'watch 6']);
  expect(changes).toEqual(['ADDED a']);
  expect(errors).toHaveLength(2);
});

test('our own write is seen at once, but never brings back what the watch has seen deleted', async () => {
  const { informer } = await play([list(5, [object('a', 1), object('b', 2)]), events(line('DELETED', object('b', 7)))]);
  informer.remember(object('a', 10));
  informer.remember(object('a', 9));
  informer.remember(object('b', 6));
  expect(informer.all()).toEqual([object('a', 10)]);
});

test('an optional kind that RBAC forbids counts as empty', async () => {
  const { informer, errors } = await play([refuse(403)], true);
  expect([informer.all(), errors]).toEqual([[], []]);
});
