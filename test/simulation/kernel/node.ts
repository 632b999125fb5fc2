// A simulated process with its way to the cluster. It stands in for `Broker`, and runs the real links over it.
import type { ClusterConnection } from '../../../runtime/client/cluster-connection.ts';
import { RpcEndpoint } from '../../../runtime/rpc/endpoint.ts';
import type { LeaderAddress } from '../../../runtime/rpc/leader-client.ts';
import { newAddress, newHost } from '../../../runtime/transport/address.ts';
import { NatsTransport } from '../../../runtime/transport/nats/link/nats-transport.ts';
import { SimulatedConnection } from './connection.ts';
import type { Network, Uplink } from './network.ts';
import type { SimulatedProcess } from './process.ts';
import { StoreClient } from './store-client.ts';
import type { StoreServer } from './store.ts';

const ROOT = 'sim';
const LEADER = `${ROOT}.leader`;
const LEADER_ANSWER_MS = 1000;
const QUESTION = new Uint8Array(1);

type EndpointOptions = Partial<ConstructorParameters<typeof RpcEndpoint>[0]>;

export class Node {
  readonly connection: SimulatedConnection;
  readonly store: StoreClient;
  /** Is given the process's endpoint before that is used. */
  onJoin: ((process: SimulatedProcess, rpc: RpcEndpoint) => void) | undefined;
  readonly #inbox: string;
  readonly #questions = new Map<string, (leader?: LeaderAddress) => void>();
  #asked = 0;

  constructor(
    readonly process: SimulatedProcess,
    network: Network,
    store: StoreServer,
    uplink?: Uplink,
  ) {
    this.connection = new SimulatedConnection(process, network, uplink);
    this.store = new StoreClient(store, network, this.connection);
    this.#inbox = `${ROOT}.inbox.${process.pid}`;
    this.connection.subscribe(`${this.#inbox}.*`, ({ subject, data, headers }) =>
      this.#questions.get(subject)?.(headers ? undefined : JSON.parse(data.toString())),
    );
  }

  /** Waits for the first connection, and joins the cluster over it. */
  async join(options: EndpointOptions = {}): Promise<ClusterConnection> {
    const { env, log } = this.process;
    await this.connection.whenConnected();
    const rpc = new RpcEndpoint({
      env,
      log,
      self: newAddress(env, newHost(env)),
      remote: (self, events) => new NatsTransport(env, this.connection, ROOT, self, events),
      ...options,
    });
    this.onJoin?.(this.process, rpc);
    return { rpc, store: this.store, findLeader: () => this.#findLeader() };
  }

  /** Answers those who look for the leader, until the returned function is called. */
  announceLeader(leader: LeaderAddress): () => void {
    const answer = Buffer.from(JSON.stringify(leader));
    return this.connection.subscribe(LEADER, ({ reply }) => this.connection.publish(reply!, answer));
  }

  #findLeader(): Promise<LeaderAddress | undefined> {
    return new Promise((resolve) => {
      if (!this.connection.connected) return resolve(undefined);
      const reply = `${this.#inbox}.${this.#asked++}`;
      const settle = (leader?: LeaderAddress) => {
        timer.close();
        this.#questions.delete(reply);
        resolve(leader);
      };
      const timer = this.process.env.after(LEADER_ANSWER_MS, settle);
      this.#questions.set(reply, settle);
      this.connection.publish(LEADER, QUESTION, reply);
    });
  }
}
