import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import { isIPv6, type AddressInfo } from 'node:net';
import { hostname } from 'node:os';
import { findAccess } from '../kube/access.ts';
import { Api } from '../kube/api.ts';
import { Election } from '../kube/election.ts';
import type { OperatorLog, Settings } from './context.ts';
import { Controller } from './controller.ts';
import { OperatorMetrics } from './metrics.ts';

export interface OperatorOptions extends Settings {
  host: string;
  /** Serves /healthz, /readyz and /metrics. 0 takes a free port. */
  port: number;
  /** The one namespace to serve. Default: all. */
  namespace?: string;
  log: OperatorLog;
}

export interface RunningOperator {
  port: number;
  stop(): Promise<void>;
}

/** Runs an operator, which reconciles whenever it holds the Lease. */
export async function startOperator({
  host,
  port,
  namespace,
  log,
  ...given
}: OperatorOptions): Promise<RunningOperator> {
  const access = await findAccess();
  // The API's Service has the first IP family of this Kubernetes.
  const ipv6 = isIPv6(process.env.KUBERNETES_SERVICE_HOST ?? '');
  const settings = { ...given, defaults: { ...given.defaults, ipv6 } };
  const metrics = new OperatorMetrics();
  const api = new Api(access, (method) => metrics.requests.inc({ method }));
  let controller: Controller | undefined;
  let unready: string | undefined = 'Kubernetes has not answered yet.';

  const answer = async (path: string | undefined, response: ServerResponse): Promise<unknown> => {
    if (path === '/healthz') return response.end('ok\n');
    if (path === '/readyz') return response.writeHead(unready ? 503 : 200).end(`${unready ?? 'ok'}\n`);
    if (path !== '/metrics') return response.writeHead(404).end('There are /healthz, /readyz and /metrics.\n');
    const text = await metrics.render(controller?.snapshot());
    return response.writeHead(200, { 'content-type': metrics.registry.contentType }).end(text);
  };
  const server = createServer((request, response) => {
    answer(request.url?.split('?')[0], response).catch(() => response.destroy());
  });
  // With no address, Node listens on both IP families where there are two.
  await once(server.listen(port, host === '0.0.0.0' ? undefined : host), 'listening');

  const election = new Election(new Api(access), {
    lease: { namespace: access.namespace, name: `actorcluster-operator${namespace ? `-${namespace}` : ''}` },
    identity: `${hostname()}_${randomUUID()}`,
    lead() {
      log.info({ namespace }, 'This operator now leads.');
      const term = (controller = new Controller({ api, log, metrics, namespace, settings }));
      void term.start();
      return () => {
        log.info({ namespace }, 'This operator no longer leads.');
        term.stop();
        controller = undefined;
      };
    },
    onContact: () => (unready = undefined),
    onError(error) {
      unready = `Cannot take part in the leader election: ${error.message}`;
      log.warn({}, unready);
    },
  });

  return {
    port: (server.address() as AddressInfo).port,
    async stop() {
      await election.stop();
      server.close();
      server.closeAllConnections();
    },
  };
}
