import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import type { RequestOptions } from 'node:https';
import { isIPv6 } from 'node:net';
import { homedir } from 'node:os';
import { join } from 'node:path';

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

/** What is used of the class of that name in `@kubernetes/client-node`, whose types a user may not have. */
export interface KubeConfig {
  getCurrentCluster(): { server: string; proxyUrl?: string } | null;
  getCurrentContext(): string;
  getContextObject(name: string): { namespace?: string } | null;
  applyToHTTPSOptions(options: RequestOptions): Promise<void>;
}

/** Where the API server is, and how to prove who we are. */
export interface Access {
  server: string;
  /** The pod's own namespace, or that of the kubeconfig's context. */
  namespace: string;
  /** Asked for each request, since tokens expire. */
  credentials(): Promise<RequestOptions>;
}

export function hostAndPort(host: string, port: number | string): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

/**
 * Uses the given kubeconfig, else `KUBECONFIG`, `~/.kube/config` or the pod's service account. It never falls back to
 * `localhost:8080`, as the client libraries do.
 */
export async function findAccess(kubeConfig?: string | KubeConfig): Promise<Access> {
  if (typeof kubeConfig === 'object') return fromKubeConfig(kubeConfig);
  if (kubeConfig || process.env.KUBECONFIG || existsSync(join(homedir(), '.kube', 'config'))) {
    return fromKubeConfig(await readKubeConfig(kubeConfig));
  }
  if (process.env.KUBERNETES_SERVICE_HOST && existsSync(`${SERVICE_ACCOUNT}/token`)) return fromServiceAccount();
  throw new Error('No Kubernetes cluster is configured. Set KUBECONFIG, or run in a pod with a service account.');
}

async function readKubeConfig(path: string | undefined): Promise<KubeConfig> {
  const config = new (await import('@kubernetes/client-node')).KubeConfig();
  try {
    if (path) config.loadFromFile(path);
    else config.loadFromDefault();
  } catch (cause) {
    // A YAML error goes on to quote the file, credentials and all.
    const [reason] = (cause as Error).message.split('\n');
    throw new Error(`Cannot read the kubeconfig ${path ?? process.env.KUBECONFIG ?? '~/.kube/config'}: ${reason}`);
  }
  return config;
}

function fromKubeConfig(config: KubeConfig): Access {
  const cluster = config.getCurrentCluster();
  if (!cluster) throw new Error('The kubeconfig has no current context. Choose one with `kubectl config use-context`.');
  return {
    server: cluster.server.replace(/\/+$/, ''),
    namespace: config.getContextObject(config.getCurrentContext())?.namespace ?? 'default',
    async credentials() {
      const options: RequestOptions = {};
      await config.applyToHTTPSOptions(options);
      // The library makes a new agent each time, which would mean a TLS handshake for each request.
      return cluster.proxyUrl ? options : { ...options, agent: undefined };
    },
  };
}

/** Reads the three files itself, because the client library would add 60 MiB to every supervisor. */
async function fromServiceAccount(): Promise<Access> {
  const read = async (file: string): Promise<string> => (await readFile(`${SERVICE_ACCOUNT}/${file}`, 'utf8')).trim();
  const { KUBERNETES_SERVICE_HOST: host = '', KUBERNETES_SERVICE_PORT: port = 443 } = process.env;
  return {
    server: `https://${hostAndPort(host, port)}`,
    namespace: await read('namespace'),
    credentials: async () => ({
      ca: await read('ca.crt'),
      headers: { authorization: `Bearer ${await read('token')}` },
    }),
  };
}
