import { createHash } from 'node:crypto';
import { Hono } from 'hono';
import { requireToken } from './access.ts';
import { answerFailure } from './failures.ts';
import { listen, type Listening } from './listen.ts';

export interface ProbeOptions {
  port: number;
  /** Default: every address, since the kubelet and Prometheus come from outside. */
  host?: string;
  ready(): boolean;
  metrics(): Promise<string>;
  /** What `/status` gives as JSON. Without an answer, there is no such page. */
  status?(): object | undefined;
  /** `POST /discard` says that nothing needs saving any more. It exists only behind a token. */
  discard?: { token: string | undefined; run(): void };
}

const PROMETHEUS_TEXT = 'text/plain; version=0.0.4; charset=utf-8';

/** Serves `/readyz`, `/healthz` and `/metrics`, and for a supervisor `/status`. */
export function serveProbes(options: ProbeOptions): Promise<Listening> {
  const app = new Hono().onError(answerFailure);
  app.get('/healthz', (c) => c.text('ok\n'));
  app.get('/readyz', (c) => (options.ready() ? c.text('ready\n') : c.text('not ready\n', 503)));
  app.get('/metrics', async (c) => c.body(await options.metrics(), 200, { 'Content-Type': PROMETHEUS_TEXT }));
  app.get('/status', (c) => {
    const status = options.status?.();
    return status ? c.json(status) : c.notFound();
  });
  app.notFound((c) => c.text('Not found. This port has /readyz, /healthz and /metrics.\n', 404));
  const { discard } = options;
  if (discard?.token) {
    // This port has no TLS. So in a cluster that has, the operator sends a hash, which allows nothing else.
    const accepted = [discard.token, createHash('sha256').update(`discard:${discard.token}`).digest('hex')];
    const guard = requireToken(() => accepted);
    app.post('/discard', guard, (c) => {
      // The process may end at once, and the answer should leave first.
      setImmediate(() => discard.run());
      return c.text('discarding\n');
    });
  }
  return listen(app.fetch, 'probes and metrics', options);
}
