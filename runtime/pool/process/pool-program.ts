import { ActorError, messageOf } from '../../actor/errors.ts';
import { createDispatcher } from '../../client/cluster-connection.ts';
import type { Log } from '../../observe/logs/log.ts';
import type { Epoch } from '../../wire/messages.ts';
import type { PoolConfig, ToPool } from '../../wire/pool-control.ts';
import { serveCalls } from '../calls/serve-calls.ts';
import { Modules } from '../code/modules.ts';
import { PoolRuntime } from '../pool-runtime.ts';
import { quiesceAll, retire } from '../retire.ts';
import { serveRequests } from '../serve-requests.ts';
import type { PoolConnection, PoolPlatform } from './platform.ts';
import { StoreRelay } from './store-relay.ts';

/** A little under the agent's usual second between pings, so that each of those brings a snapshot and the chores. */
const CHORES_MS = 900;

/** What a pool has once it serves. */
interface Serving {
  runtime: PoolRuntime;
  connection: PoolConnection;
  store: StoreRelay;
}

/** What a pool does at its agent's word: it starts, answers pings, and stops. */
export class PoolProgram {
  #log: Log | undefined;
  #serving: Serving | undefined;
  #choresAt = -Infinity;
  /** For telling whether actors have ended since the last chores: their number then, and whether one was seen to. */
  #actors = { before: 0, ended: false };
  /** What the agent has not been told yet of the actors whose state only this process has. */
  #volatileChanges = new Map<Epoch, string | undefined>();

  constructor(private readonly platform: PoolPlatform) {}

  /** For the test kit, which looks into its pools. Undefined until the pool serves. */
  get runtime(): PoolRuntime | undefined {
    return this.#serving?.runtime;
  }

  /** Takes a message from the agent. */
  receive(message: ToPool): void {
    this.#obey(message).catch((error: unknown) => this.fail(error));
  }

  /** Ends the pool because the runtime itself has thrown. Its calls might never settle if it went on. */
  fail(error: unknown): void {
    this.#log?.error({ err: error }, 'The runtime failed, so this pool ends. Please report this error');
    this.platform.send({ type: 'fault', message: messageOf(error) });
    this.platform.exit(1);
  }

  async #obey(message: ToPool): Promise<void> {
    const { platform } = this;
    if (message.type === 'warm') return platform.warmUp?.(message.remote);
    if (message.type === 'configure') return this.#configure(message.config);
    if (message.type === 'ping') {
      if (this.#serving) this.#doChores(this.#serving.runtime);
      return platform.send({ type: 'pong' });
    }
    // The rest comes before the pool serves only if the pool is to end.
    if (!this.#serving) return platform.exit(0);
    const { runtime, connection, store } = this.#serving;
    switch (message.type) {
      case 'probe':
        return platform.send({
          type: 'probed',
          cutOff: connection.isCutOff ? await connection.isCutOff() : !(await connection.findLeader()),
        });
      case 'stored':
        return store.answered(message.id, message.answer);
      case 'quiesce':
        await quiesceAll(runtime, message.callsMs);
        return platform.send({ type: 'quiet' });
      case 'stop':
        if (message.relayStore) store.useAgent();
        return this.#stop(runtime, message);
    }
  }

  async #configure(config: PoolConfig): Promise<void> {
    const { platform } = this;
    try {
      this.#serving = await this.#start(config, (this.#log = platform.setUp(config)));
      platform.send({ type: 'ready' });
      this.#doChores(this.#serving.runtime);
    } catch (error) {
      const code = error instanceof ActorError ? error.code : 'UNAVAILABLE';
      platform.send({ type: 'broken', code, message: messageOf(error) });
      platform.exit(1);
    }
  }

  /** Loads the worker's actors module, joins the cluster and serves. */
  async #start(config: PoolConfig, log: Log): Promise<Serving> {
    const { platform } = this;
    const modules: Modules = new Modules({
      load: (bundle, readBlob) => platform.loadModule(bundle, config, readBlob),
      codeUpload: config.codeUpload,
      caller: () => runtime.currentCaller(),
    });
    for (const bundle of config.preload ?? []) await platform.loadModule(bundle, config);
    if (config.module) await modules.loadOwn(config.module);
    config.module = undefined;
    platform.send({ type: 'loaded' });

    const connection = await platform.connect(config, log, (error) => this.fail(error));
    const store = new StoreRelay(connection.store, (message) => platform.send(message));
    const runtime: PoolRuntime = new PoolRuntime({
      config,
      log,
      dispatcher: createDispatcher(connection, log, config.unavailableTimeoutMs),
      store,
      modules,
      onEvent: (event) => platform.send({ type: 'event', event }),
      heapShare: platform.heapShare,
      onVolatileState: ({ epoch, id }, held) => this.#noteVolatile(epoch, held ? id : undefined),
    });
    serveCalls(runtime);
    serveRequests(runtime);
    return { runtime, connection, store };
  }

  async #stop(runtime: PoolRuntime, message: Extract<ToPool, { type: 'stop' }>): Promise<void> {
    const unheard = await retire(runtime, message.reason, message);
    this.#sendSnapshot(runtime, runtime.inspect());
    await runtime.dispatcher.rpc.close();
    this.#sendVolatileChanges();
    this.platform.send({ type: 'retired', unheard });
    this.platform.exit(0);
  }

  /** The agent must know before the next call starts, since that call may block the process until it is killed. */
  #noteVolatile(epoch: Epoch, id: string | undefined): void {
    if (this.#volatileChanges.size === 0) this.platform.env.afterMicrotasks(() => this.#sendVolatileChanges());
    this.#volatileChanges.set(epoch, id);
    if (id === undefined) this.#actors.ended = true;
  }

  #sendVolatileChanges(): void {
    if (this.#volatileChanges.size === 0) return;
    this.platform.send({ type: 'volatile', changes: this.#volatileChanges });
    this.#volatileChanges = new Map();
  }

  /** The agent's pings are the clock of these, so that an idle pool needs no timer of its own. */
  #doChores(runtime: PoolRuntime): void {
    const { env, activations, modules } = runtime;
    const mailboxDepth = runtime.inspect();
    if (env.now() - this.#choresAt < CHORES_MS) return;
    this.#choresAt = env.now();
    this.platform.send({ type: 'worked', work: runtime.takeWork() });
    this.#sendSnapshot(runtime, mailboxDepth);
    const unloaded = modules.unloadUnused(() => activations.toArray());
    this.platform.reclaimMemory?.(unloaded || this.#actors.ended || activations.size < this.#actors.before);
    this.#actors = { before: activations.size, ended: false };
  }

  #sendSnapshot({ activations, dispatcher }: PoolRuntime, mailboxDepth: number): void {
    const { traffic } = dispatcher.rpc.network;
    const snapshot = this.platform.snapshot?.({ actors: activations.size, mailboxDepth, traffic });
    if (snapshot) this.platform.send({ type: 'observed', snapshot });
  }
}
