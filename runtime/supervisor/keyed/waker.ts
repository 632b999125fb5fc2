import { parseKeyedId } from '../../actor/keyed-id.ts';
import type { Log } from '../../observe/logs/log.ts';
import { StoreConflict, type Store } from '../../store/store.ts';
import { wakeOf } from '../../store/wake-keys.ts';
import type { Environment } from '../../system/environment.ts';
import { Condition, sleep, within } from '../../system/waiting.ts';
import { RESTORING_KEY } from '../../wire/records.ts';
import type { Autoscaler } from '../autoscaling/autoscaler.ts';
import type { Directory } from '../directory/directory.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { PoolClient } from '../lifecycle/pool-client.ts';
import type { KeyedActors } from './keyed-actors.ts';

const POLL_MS = 1000;
const AT_ONCE = 64;
/** How long one attempt waits for the actor to start, and then for its pool's answer. */
const STEP_MS = 5000;
const LONGEST_PAUSE_MS = 60_000;
/** An entry is written before the state that needs it. After this long, that state is taken never to have come. */
const ORPHANED_MS = 600_000;

export interface WakerParts {
  env: Environment;
  store: Store;
  log: Log;
  directory: Directory;
  poolClient: PoolClient;
  keyed: KeyedActors;
  autoscaler: Autoscaler;
  signal: AbortSignal;
  /** Whether the table is in use, and keyed actors may be woken. */
  ready(): boolean;
}

/** `soon`: it only waits for a pool. `later`: something is wrong, so the pauses grow. */
type Outcome = 'done' | 'soon' | 'later';

/** Wakes the actors whose reminders or posts are due. It holds only the entries of the table `wakes` that are due. */
export class Waker {
  /** When each due entry is next tried. One that is deleted may be listed for some more minutes. */
  #tries = new Map<string, { at: number; failures: number }>();
  #open = 0;
  readonly #changes: Condition;

  constructor(private readonly parts: WakerParts) {
    this.#changes = new Condition(parts.env);
  }

  async run(): Promise<void> {
    const { env, signal } = this.parts;
    for (;;) {
      await sleep(env, POLL_MS, { ref: false, signal });
      await this.pollNow();
    }
  }

  /** Never rejects. */
  async pollNow(): Promise<void> {
    const { log, signal } = this.parts;
    const goOn = (): boolean => this.parts.ready() && !signal.aborted;
    if (!goOn()) return;
    await this.#poll(goOn).catch((err: unknown) => {
      if (!signal.aborted) log.warn({ err }, 'The reminders that are due could not be listed');
    });
  }

  async #poll(goOn: () => boolean): Promise<void> {
    const { env, store } = this.parts;
    const due = await store.due(env.wallTime());
    this.#tries = new Map(due.map((key) => [key, this.#tries.get(key) ?? { at: 0, failures: 0 }]));
    for (const [key, next] of this.#tries) {
      if (this.#open >= AT_ONCE) await this.#changes.until(() => this.#open < AT_ONCE);
      if (!goOn()) return;
      if (next.at <= env.now()) void this.#try(key, next);
    }
  }

  async #try(key: string, next: { at: number; failures: number }): Promise<void> {
    this.#open++;
    next.at = Infinity;
    const outcome = await this.#deliver(key).catch((): Outcome => 'later');
    const pauseMs = outcome === 'later' ? Math.min(LONGEST_PAUSE_MS, POLL_MS * 2 ** next.failures++) : STEP_MS;
    next.at = this.parts.env.now() + (outcome === 'done' ? LONGEST_PAUSE_MS : pauseMs);
    this.#open--;
    this.#changes.notify();
  }

  async #deliver(key: string): Promise<Outcome> {
    const { store } = this.parts;
    const stored = await store.get('wakes', key);
    if (!stored) return 'done';
    const entry = await this.#actorOf(Buffer.from(stored.value).toString(), key);
    const outcome = typeof entry === 'string' ? entry : await this.#tell(entry, key);
    if (outcome !== 'done') return outcome;
    return store.delete('wakes', key, stored.revision).then(
      () => 'done',
      (error: unknown) => (error instanceof StoreConflict ? 'soon' : 'later'),
    );
  }

  /** Wakes the actor. If there is none, it says what becomes of the entry. */
  async #actorOf(id: string, key: string): Promise<DirectoryEntry | Outcome> {
    const { directory, keyed, store, env } = this.parts;
    const awake = directory.entries.get(id);
    if (awake) return awake;
    const type = parseKeyedId(id)?.type;
    if (type !== undefined && (await store.has('keyed', id))) {
      await keyed.types.find(type);
      return keyed.wake(id) ?? 'later';
    }
    if (type !== undefined && env.wallTime() - wakeOf(key).atMs < ORPHANED_MS) return 'later';
    // A restore may be about to bring it.
    return (await store.has('meta', RESTORING_KEY)) || directory.entries.has(id) ? 'later' : 'done';
  }

  async #tell(entry: DirectoryEntry, key: string): Promise<Outcome> {
    const { poolClient, autoscaler, env } = this.parts;
    await entry.changes.until(() => entry.settled, STEP_MS);
    const { process, state, record } = entry;
    if (state.phase.name === 'waiting') autoscaler.wake(entry.needs);
    if (!process || state.phase.name !== 'running') return state.failure ? 'later' : 'soon';
    const asking = poolClient.ask(process, 'wake', { epoch: record.epoch, key });
    return (await within(env, STEP_MS, asking)) && (await asking) ? 'done' : 'later';
  }
}
