import { once } from 'node:events';
import { createConnection } from 'node:net';
import { attachCluster, type ActorClusterSpec, type KubernetesCluster } from 'actorcluster/kubernetes';
import { afterAll, beforeAll, beforeEach, expect, vi } from 'vitest';
import { hasEnded } from '../../../operator/kube/pods.ts';
import { merge } from '../../../operator/resources/merge.ts';
import { Namespace, type Json } from './kubectl.ts';
import { system } from './operator.ts';

export const actors = new URL('./actors.ts', import.meta.url);

/** On the nodes' own loopback, so that a pull fails at once and goes nowhere. */
export const MISSING_IMAGE = 'localhost/no-such-image:1';

/** Requests that let many clusters fit on two small nodes. */
export const small = {
  supervisors: { cpu: '20m' },
  nats: { cpu: '20m' },
  web: { cpu: '20m' },
  workers: { cpu: '20m' },
};

/** A cluster with no pods at all. */
export const podless = {
  nats: { url: 'nats://127.0.0.1:4222' },
  supervisors: { replicas: 0 },
  workers: { replicas: 0 },
};

/** Repeats a check until it stops throwing. */
export function eventually<T>(check: () => Promise<T>, timeout = 120_000): Promise<T> {
  return vi.waitFor(check, { timeout, interval: 500 });
}

export function manifest(name: string, spec?: object): object {
  return { apiVersion: 'actorcluster.dev/v1', kind: 'ActorCluster', metadata: { name }, spec };
}

/** An ActorCluster, seen through kubectl. */
export class Resource {
  constructor(
    readonly namespace: Namespace,
    readonly name: string,
  ) {}

  static async apply(namespace: Namespace, name: string, spec: ActorClusterSpec = {}): Promise<Resource> {
    await namespace.apply(manifest(name, merge(small, spec)));
    return new Resource(namespace, name);
  }

  get(): Promise<Json> {
    return this.namespace.get(`ac/${this.name}`);
  }

  patch(spec: object): Promise<string> {
    return this.namespace.patch(`ac/${this.name}`, { spec });
  }

  async condition(type: string): Promise<Json> {
    return (await this.get()).status?.conditions.find((condition: Json) => condition.type === type);
  }

  /** Waits until a condition is as given, and resolves to it. */
  reaches(type: string, wanted: object, timeout?: number): Promise<Json> {
    return eventually(async () => {
      const condition = await this.condition(type);
      expect(condition).toMatchObject(wanted);
      return condition;
    }, timeout);
  }

  /** The reasons of its Events. */
  async events(): Promise<string[]> {
    const events = await this.namespace.list(`events --field-selector involvedObject.name=${this.name}`);
    return events.map(({ reason }) => reason);
  }

  /** Waits until the current spec is fully in effect, with this many workers in the default group if given. */
  settled(workers?: number, timeout = 180_000): Promise<Json> {
    return eventually(async () => {
      const { metadata, status } = await this.get();
      const counted = workers === undefined || status?.readyReplicas === workers;
      if (status?.phase === 'Ready' && status.observedGeneration === metadata.generation && counted) return status;
      throw new Error(`${this.name} has not settled: ${JSON.stringify(status)}`);
    }, timeout);
  }

  /** Without those that have ended, which Kubernetes removes a moment later. */
  async pods(role?: string): Promise<Json[]> {
    const pods = await this.namespace.list(
      `pods -l actorcluster.dev/cluster=${this.name}${role ? `,actorcluster.dev/role=${role}` : ''}`,
    );
    return pods.filter((pod) => !hasEnded(pod));
  }

  /** Each pod's name with its number of restarts: what stays the same while a pod is left alone. */
  async incarnations(role?: string): Promise<string[]> {
    const pods = await this.pods(role);
    return pods.map(({ metadata, status }) => `${metadata.name} ${status.containerStatuses?.[0].restartCount}`).sort();
  }

  /** The kind and name of each object that the cluster has left. */
  async objects(): Promise<string[]> {
    const kinds = 'deploy,sts,pods,pvc,svc,cm,secret,sa,role,rolebinding,pdb,netpol,cronjob';
    const objects = await this.namespace.list(`${kinds} -l actorcluster.dev/cluster=${this.name}`);
    return objects.map(({ kind, metadata }) => `${kind}/${metadata.name}`);
  }

  attach(): Promise<KubernetesCluster> {
    return attachCluster({ namespace: this.namespace.name, name: this.name, actors });
  }

  /**
   * Waits until the web Service passes connections on. kube-proxy changes a node's rules a moment after a pod is ready,
   * and no object of Kubernetes says when it has. Until then the node refuses them.
   */
  async routesWeb(): Promise<void> {
    await eventually(async () => {
      const { hostname, port } = new URL((await this.get()).status.webEndpoint);
      const socket = createConnection(Number(port), hostname);
      await once(socket, 'connect', { signal: AbortSignal.timeout(2000) }).finally(() => socket.destroy());
    }, 30_000);
  }

  /** Another name for an image of the runtime: the one given to the suite, or else the digest of the first. */
  async nextImage(): Promise<string> {
    return process.env.E2E_NEXT_IMAGE || (await this.pods('supervisor'))[0].status.containerStatuses[0].imageID;
  }
}

/** A namespace for the tests of one file. A failed test prints what is in it, and the operator's log. */
export function useNamespace(purpose: string, level?: string): Namespace {
  const namespace = Namespace.named(purpose);
  beforeAll(() => namespace.create(level));
  beforeEach(({ onTestFailed }) =>
    onTestFailed(async () => console.log(await namespace.describe(), await system.describe())),
  );
  afterAll(() => namespace.remove());
  return namespace;
}
