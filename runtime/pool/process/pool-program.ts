import { ActorError, messageOf } from '../../actor/errors.ts';
import { createDispatcher } from '../../client/cluster-connection.ts';
import type { Log } from '../../observe/logs/log.ts';
import type { PoolConfig, ToPool } from '../../wire/pool-control.ts';
import { serveCalls } from '../calls/serve-calls.ts';
import { Modules } from '../code/modules.ts';
import { PoolRuntime } from '../pool-runtime.ts';
import { quiesceAll, retire } from '../retire.ts';
import { serveRequests } from '../serve-requests.ts';
import type { PoolPlatform } from './platform.ts';

/** A little under the agent's usual second between pings, so that each of those gets a snapshot. */
const SNAPSHOT_MS = 900;

/** What a pool does at its agent's word: it starts, answers pings, and stops. */
export class PoolProgram {
  #log: Log | undefined;
  /** Set once the pool serves. */
  #runtime: PoolRuntime | undefined;
  #observedAt = -Infinity;

  constructor(private readonly platform: PoolPlatform) {}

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
    const runtime = this.#runtime;
    if (message.type === 'configure') return this.#configure(message.config);
    if (message.type === 'ping') {
      if (runtime) this.#observe(runtime, false);
      return platform.send({ type: 'pong' });
    }
    if (!runtime) return platform.exit(0);
    if (message.type === 'quiesce') {
      await quiesceAll(runtime, message.callsMs);
      return platform.send({ type: 'quiet' });
    }
    const unheard = await retire(runtime, message.reason, message);
    this.#observe(runtime, true);
    await runtime.dispatcher.rpc.close();
    platform.send({ type: 'retired', unheard });
    platform.exit(0);
  }

  async #configure(config: PoolConfig): Promise<void> {
    const { platform } = this;
    try {
      this.#runtime = await this.#start(config, (this.#log = platform.setUp(config)));
      platform.send({ type: 'ready' });
      this.#observe(this.#runtime, true);
    } catch (error) {
      const code = error instanceof ActorError ? error.code : 'UNAVAILABLE';
      platform.send({ type: 'broken', code, message: messageOf(error) });
      platform.exit(1);
    }
  }

  /** Loads the worker's actors module, joins the cluster and serves. */
  async #start(config: PoolConfig, log: Log): Promise<PoolRuntime> {
    const { platform } = this;
    const modules: Modules = new Modules({
      load: (bundle) => platform.loadModule(bundle, config),
      codeUpload: config.codeUpload,
      caller: () => runtime.currentCaller(),
    });
    if (config.module) await modules.loadOwn(config.module);
    config.module = undefined;
    platform.send({ type: 'loaded' });

    const connection = await platform.connect(config, log, (error) => this.fail(error));
    const runtime: PoolRuntime = new PoolRuntime({
      config,
      log,
      dispatcher: createDispatcher(connection, log, config.unavailableTimeoutMs),
      store: connection.store,
      modules,
      onEvent: (event) => platform.send({ type: 'event', event }),
    });
    serveCalls(runtime);
    serveRequests(runtime);
    return runtime;
  }

  #observe(runtime: PoolRuntime, always: boolean): void {
    const mailboxDepth = runtime.inspect();
    if (!always && runtime.env.now() - this.#observedAt < SNAPSHOT_MS) return;
    this.#observedAt = runtime.env.now();
    const { traffic } = runtime.dispatcher.rpc.network;
    const snapshot = this.platform.snapshot?.({ actors: runtime.activations.size, mailboxDepth, traffic });
    if (snapshot) this.platform.send({ type: 'observed', snapshot });
  }
}
