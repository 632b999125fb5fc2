// The last step of an orderly end: the state goes to the store, with the actor's own calls that have not started.
import type { StopReason } from '../../actor/actor.ts';
import { ActorError, messageOf } from '../../actor/errors.ts';
import { handOver } from '../../client/calls/delivery.ts';
import { inTime, type TimeLimit } from '../../system/time-limit.ts';
import { within } from '../../system/waiting.ts';
import type { StoredCall } from '../../wire/records.ts';
import { Fenced, StateDamaged } from '../durability/state-errors.ts';
import type { Ending } from '../durability/state-owner.ts';
import { StateSlot } from '../durability/state-slot.ts';
import type { Activation } from './activation.ts';
import type { Departure } from './departure.ts';
import { storeDeadline } from './store-wait.ts';

/** How long an actor whose move is called off waits for the store to forget that move, before it serves again. */
const UNDO_MS = 2000;

/** Why a move is called off. With `outbox`, the actor's caller had been closed, and those calls must be sent again. */
export interface SaveFailure {
  error: unknown;
  outbox: StoredCall[] | undefined;
}

class StoreSilent extends ActorError {
  constructor() {
    super('UNAVAILABLE', 'The store did not answer in time.');
  }
}

/** One attempt to save an activation. */
class Saving {
  readonly #slot: StateSlot;
  readonly #step: TimeLimit;
  #outbox: StoredCall[] | undefined;
  #stateIsStored = false;
  #writing: Promise<void> | undefined;

  constructor(
    private readonly activation: Activation,
    private readonly departure: Departure,
    private readonly reason: StopReason,
  ) {
    this.#slot = new StateSlot(activation.pool, activation);
    this.#step = departure.step();
  }

  async run(): Promise<boolean | SaveFailure> {
    try {
      await (this.departure.revocable ? this.#saveRevocably() : this.#save());
      return true;
    } catch (error) {
      if (!this.#canCallOff(error)) return this.#giveUp(error);
      await within(
        this.activation.pool.env,
        UNDO_MS,
        this.#undo().catch(() => {}),
      );
      return { error, outbox: this.#outbox };
    }
  }

  async #save(): Promise<void> {
    const { committer } = this.activation.execution;
    // The actor's calls to itself must have their answers first, or they would be handed over and run again.
    if (committer) await inTime(this.#step, (ms) => committer.settled(ms));
    await this.#write(await this.#handOver());
  }

  /** Handing the actor's own calls over ends them, so that comes only once the state has been stored without them. */
  async #saveRevocably(): Promise<void> {
    const { activation } = this;
    const hadOpenCalls = activation.hasCalled && activation.caller.openCalls().length > 0;
    await this.#write([]);
    const outbox = await this.#handOver();
    // The reply to a call that was open may have changed the state meanwhile.
    if (outbox.length > 0 || hadOpenCalls) await this.#write(outbox);
  }

  async #handOver(): Promise<StoredCall[]> {
    const { activation } = this;
    return activation.hasCalled ? (this.#outbox = await handOver(activation.caller, this.#step)) : [];
  }

  async #write(outbox: StoredCall[]): Promise<void> {
    const ending: Ending = {
      parked: this.reason !== 'stopped',
      outbox,
      ...(this.reason === 'idle' && { slept: true }),
    };
    const writing = (this.#writing = this.#put(ending));
    const { pool } = this.activation;
    const longest = storeDeadline(pool);
    const leftMs = (): number => {
      if (this.departure.poolEnds) return Infinity;
      // Only a move that can still be called off gives up with the step: any other would lose the state by that.
      return Math.max(this.#step.leftMs, this.departure.revocable && !this.#stateIsStored ? 0 : longest.leftMs);
    };
    const limit: TimeLimit = {
      get leftMs() {
        return leftMs();
      },
    };
    if (!(await inTime(limit, (ms) => within(pool.env, ms, writing)))) throw new StoreSilent();
    this.#stateIsStored = true;
  }

  async #put(ending: Ending): Promise<void> {
    const { activation } = this;
    const { committer } = activation.execution;
    // The ledger has a sleeper woken for the calls that it leaves.
    if (ending.slept && ending.outbox.length > 0) activation.openLedger();
    const onlyState = ending.slept && !activation.ledger;
    if (committer) return committer.save(onlyState ? 'changed' : 'always', ending);
    if (onlyState && !activation.hasState) return;
    const snapshot = activation.capture();
    const fields = await activation.prepareRecord(snapshot, ending);
    await this.#slot.overwrite({ state: snapshot.state, results: [], forgottenAt: 0, ...ending, ...fields });
    activation.ledger?.wakeEntry.written();
  }

  #canCallOff(error: unknown): boolean {
    if (!this.departure.revocable || this.activation.ended || error instanceof Fenced) return false;
    if (this.activation.durable && error instanceof StateDamaged) return false;
    // Calls that may yet appear in the store must not also be sent from here.
    return !(error instanceof StoreSilent && this.#outbox);
  }

  /** A record that says "parked" would make a later crash look like this move. */
  async #undo(): Promise<void> {
    const { committer } = this.activation.execution;
    if (!committer) return this.#slot.withdraw();
    if (!this.#stateIsStored) await this.#writing;
    if (this.activation.phase === 'paused' && this.activation.departure === this.departure)
      await committer.save('always', { parked: false, outbox: [] });
  }

  #giveUp(error: unknown): boolean {
    const { id, type, pool, execution, hasState, ended } = this.activation;
    this.#slot.close();
    const calls = this.#outbox?.length ?? 0;
    const lostCalls = calls > 0 ? ` ${calls} calls that it had made, and that had not started, are lost.` : '';
    const what = this.#stateIsStored
      ? 'could be saved only in part'
      : 'could not be saved, so it restarts as after a crash';
    const message = `The state of actor "${id}" ${what}.${lostCalls}`;
    pool.log.error({ actor: id, err: error }, message);
    const unsaved = !this.#stateIsStored && (execution.committer?.hasUnstoredChanges ?? hasState);
    if ((unsaved || calls > 0) && !ended && !(error instanceof Fenced))
      pool.emit({ kind: 'state-lost', actorId: id, type: type.name, cause: `${message} ${messageOf(error)}` });
    return this.#stateIsStored;
  }
}

/** Whether the state was saved, or why the move is called off. */
export async function save(
  activation: Activation,
  departure: Departure,
  reason: StopReason,
): Promise<boolean | SaveFailure> {
  const { committer } = activation.execution;
  if (activation.ended) return false;
  if (reason === 'moved' || reason === 'idle' || (reason === 'stopped' && committer))
    return new Saving(activation, departure, reason).run();
  if (committer) await inTime(departure.step(), (ms) => committer.settled(ms));
  if (reason === 'stopped' && activation.hasCalled) activation.caller.close();
  return false;
}
