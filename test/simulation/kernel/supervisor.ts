// The real `Supervisor` in a simulated process, put together as `startSupervisor` does.
import type { LeaderAddress } from '../../../runtime/rpc/leader-client.ts';
import type { Leadership, SupervisorParts } from '../../../runtime/supervisor/leadership.ts';
import { Supervisor } from '../../../runtime/supervisor/supervisor.ts';
import type { Node } from './node.ts';

/** A first connection that took longer than this has waited out an outage, as the workers will have. */
const PROMPT_CONNECT_MS = 2000;

export class SimulatedSupervisor {
  /** The term for which it answers as the leader. */
  leads: number | undefined;
  /** Is told when a term begins. */
  onLead: ((term: number) => void) | undefined;
  #supervisor: Supervisor | undefined;
  #stop: (() => Promise<void>) | undefined;

  constructor(
    readonly node: Node,
    private readonly options: Pick<SupervisorParts, 'rebalance' | 'autoscale'> = {},
  ) {
    void node.process.run(() => this.#start());
  }

  /** Its present term, once it answers as the leader. It may be used only in steps of its own process. */
  get leadership(): Leadership | undefined {
    return this.leads === undefined ? undefined : this.#supervisor?.leadership;
  }

  /** What SIGTERM does. */
  stop(): Promise<void> {
    const { process } = this.node;
    void process.run(async () => {
      await this.#stop?.();
      process.exit();
    });
    return process.ended;
  }

  async #start(): Promise<void> {
    const { connection, store, process } = this.node;
    const { env, log } = process;
    const askedAt = env.now();
    const { rpc } = await this.node.join();
    const firstAt = env.now() - askedAt > PROMPT_CONNECT_MS ? env.now() : -Infinity;
    const contact = {
      get connectedAt() {
        return Math.max(firstAt, connection.connectedAt);
      },
      roundTrip: (timeoutMs: number) => connection.roundTrip(timeoutMs),
    };
    const supervisor = (this.#supervisor = new Supervisor({
      ...this.options,
      rpc,
      store,
      log,
      contact,
      lasting: true,
    }));
    supervisor.compete((leader) => this.#announce(leader));
    this.#stop = () => supervisor.stop().then(() => rpc.close());
  }

  #announce(leader: LeaderAddress): () => void {
    const retract = this.node.announceLeader(leader);
    this.leads = leader.term;
    this.onLead?.(leader.term);
    return () => {
      this.leads = undefined;
      retract();
    };
  }
}
