import { setMaxListeners } from 'node:events';
import base, { type ResourceEvent } from '@dot-i/k8s-operator';
import { hasStatus, type Api } from '../kube/api.ts';
import { kinds, type KubeObject } from '../kube/kinds.ts';
import { keyOf } from '../kube/informer.ts';
import { WorkQueue } from '../kube/work-queue.ts';
import type { OperatorLog, Settings } from './context.ts';
import type { OperatorMetrics, Snapshot } from './metrics.ts';
import { Reconciler } from './reconciler.ts';
import { clusterKeyOf, WATCHED, Cache } from './cache.ts';

const { default: Operator, ResourceMetaImpl } = base;

export interface ControllerOptions {
  api: Api;
  log: OperatorLog;
  metrics: OperatorMetrics;
  settings: Settings;
  /** Default: all. */
  namespace?: string;
}

/** One term as leader: watches feed a queue, which feeds the reconciler. */
export class Controller extends Operator {
  readonly #stopping = new AbortController();
  readonly #cache: Cache;
  readonly #queue: WorkQueue;

  constructor(private readonly options: ControllerOptions) {
    super();
    // Each watch has a request and a pause that listen to it.
    setMaxListeners(WATCHED.length * 3, this.#stopping.signal);
    const { api, log, metrics, settings } = options;
    this.#cache = new Cache(api, (error) => log.warn({}, error.message));
    const reconciler = new Reconciler({ ...settings, api, log, cache: this.#cache });
    this.#queue = new WorkQueue({
      concurrency: 8,
      async work(key) {
        const stopTimer = metrics.reconcileSeconds.startTimer();
        const againInMs = await reconciler.reconcile(key).finally(stopTimer);
        metrics.reconciles.inc({ result: 'success' });
        return againInMs;
      },
      onError(error, cluster) {
        // A conflict only means that the watch was behind.
        const conflict = hasStatus(error, 409);
        metrics.reconciles.inc({ result: conflict ? 'conflict' : 'error' });
        log[conflict ? 'debug' : 'error']({ cluster }, `The reconcile will be retried: ${error.message}`);
      },
    });
  }

  snapshot(): Snapshot {
    return { queueDepth: this.#queue.depth, clusters: this.#cache.clusters.all() };
  }

  override stop(): void {
    this.#stopping.abort();
    this.#queue.stop();
  }

  protected override async init(): Promise<void> {
    const onEvent = (event: ResourceEvent): Promise<void> => Promise.resolve(this.#enqueue(event));
    await Promise.all(
      WATCHED.map(({ apiVersion, plural }) => {
        const [version = '', group = ''] = apiVersion.split('/').reverse();
        return this.watchResource(group, version, plural, onEvent, this.options.namespace);
      }),
    );
    // Before every kind is listed, a reconcile would take what it has not seen yet for missing.
    this.#queue.start();
  }

  /** The base class's watch ends the process on any error, and misses what is deleted while it reconnects. */
  protected override watchResource(
    _group: string,
    _version: string,
    plural: string,
    onEvent: (event: ResourceEvent) => Promise<void>,
    namespace?: string,
  ): Promise<void> {
    const kind = WATCHED.find((each) => each.plural === plural)!;
    return this.#cache.watch(kind, namespace, this.#stopping.signal, (change, untyped) => {
      const object = { ...untyped, apiVersion: kind.apiVersion, kind: kind.kind } as ResourceEvent['object'];
      const meta = ResourceMetaImpl.createWithPlural(plural, object);
      void onEvent({ type: change as ResourceEvent['type'], meta, object });
    });
  }

  #enqueue({ meta, object }: ResourceEvent): void {
    // Nodes change all the time. The next poll of each cluster is soon enough for a new address.
    if (meta.kind === kinds.Node.kind) return;
    this.#queue.add(meta.kind === kinds.ActorCluster.kind ? keyOf(meta) : clusterKeyOf(object as KubeObject));
  }
}
