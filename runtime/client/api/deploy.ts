// `cluster.deploy()`. The client drives it, so it goes on through a change of leader, and a second run completes a first.
import type { DeployOptions, DeployProgress, DeployResult } from '../../actor/deploy.ts';
import { ActorError, messageOf } from '../../actor/errors.ts';
import { callback, checkOptions, type Rules } from '../../actor/option-checks.ts';
import type { Deployable } from '../../wire/requests.ts';
import { withBlobs } from './blobs.ts';
import { ask, type Blob, type ClusterContext } from './cluster-context.ts';
import { WAIT_RULES } from './cluster-options.ts';

const DEPLOY_RULES: Rules<DeployOptions> = { onProgress: callback, signal: WAIT_RULES.signal };

/** At most this share of the actors restarts at once, within these limits. */
const SHARE_AT_ONCE = 0.1;
const [LEAST_AT_ONCE, MOST_AT_ONCE] = [2, 32];
/** Actors on the old code can create more of their kind meanwhile, so the cluster is searched this often at most. */
const PASSES = 5;
const KEEP_CODE_MS = 5000;
const FAILURES_NAMED = 3;

interface Failure {
  item: Deployable;
  error: unknown;
}

function nameOf({ id, type }: Deployable): string {
  return id === undefined ? `the keyed actors of type ${type}` : `actor "${id}"`;
}

function countOf(items: Deployable[]): number {
  return items.reduce((sum, { actors }) => sum + actors, 0);
}

/** Runs `step` for each item until one says to stop. The first goes alone, and each success lets one more go at once. */
async function inTurns(items: Deployable[], step: (item: Deployable) => Promise<'go on' | 'stop'>): Promise<void> {
  const most = Math.min(MOST_AT_ONCE, Math.max(LEAST_AT_ONCE, Math.floor(SHARE_AT_ONCE * items.length)));
  const lanes: Promise<void>[] = [];
  let next = 0;
  const lane = async (): Promise<void> => {
    for (let item; (item = items[next++]);) {
      if ((await step(item)) === 'stop') next = items.length;
      else if (lanes.length < most) lanes.push(lane());
    }
  };
  lanes.push(lane());
  for (const each of lanes) await each;
}

class Deployment {
  /** All that has been given the new code, or may have been. */
  readonly #moved: Deployable[] = [];
  #failure: Failure | undefined;
  #progress: DeployProgress = { phase: 'deploying', done: 0, total: 0 };

  constructor(
    private readonly context: ClusterContext,
    private readonly options: DeployOptions,
  ) {}

  async run(): Promise<DeployResult> {
    const keeper = this.context.caller.env.every(KEEP_CODE_MS, () => void this.#keepOldCode().catch(() => {}));
    try {
      await this.#deploy();
      if (this.#failure) throw await this.#revert(this.#failure);
    } finally {
      keeper.close();
    }
    return { actors: this.#progress.done, types: [...new Set(this.#moved.map(({ type }) => type))].sort() };
  }

  async #deploy(): Promise<void> {
    const { context } = this;
    const seen = new Set<string>();
    for (let pass = 0; pass < PASSES && !this.#failure; pass++) {
      const { outdated } = await withBlobs<{ outdated: Deployable[] }>(context, [context.code], () =>
        ask(context, 'outdated', { code: context.code?.hash }),
      );
      const items = outdated.filter((item) => !seen.has(nameOf(item)));
      if (pass > 0 && items.length === 0) return;
      for (const item of items) seen.add(nameOf(item));
      this.#report({ total: this.#progress.total + countOf(items) });
      // Keyed actors come last. One that wakes, migrates and sleeps again is beyond the reach of a revert.
      for (const keyed of [false, true]) {
        const ofKind = items.filter(({ id }) => (id === undefined) === keyed);
        if (!this.#failure) await inTurns(ofKind, (item) => this.#advance(item));
      }
    }
  }

  async #advance(item: Deployable): Promise<'go on' | 'stop'> {
    const { signal } = this.options;
    try {
      if (signal?.aborted) throw new ActorError('CANCELLED', 'It was cancelled.', { cause: signal.reason });
      this.#moved.push(item);
      await this.#put(item, this.context.code);
      this.#report({ done: this.#progress.done + item.actors });
    } catch (error) {
      this.#failure ??= { item, error };
    }
    return this.#failure ? 'stop' : 'go on';
  }

  /** Returns the error that says what happened. */
  async #revert({ item, error }: Failure): Promise<ActorError> {
    const stuck: Failure[] = [];
    const report = (changes: Partial<DeployProgress>): void => {
      try {
        this.#report(changes);
      } catch {
        // Putting back must not stop for the sake of a progress display.
      }
    };
    report({ phase: 'reverting', done: 0, total: countOf(this.#moved) });
    // The newest come first, since the one that failed is among them, and does not serve until it is back.
    await inTurns(this.#moved.toReversed(), async (each) => {
      const code = each.code === undefined ? undefined : { hash: each.code };
      await this.#put(each, code).catch(async (why: unknown) => {
        stuck.push({ item: each, error: why });
        // It served on the new code. Most likely a call has changed its migrated state, which the old code cannot open.
        if (why instanceof ActorError && why.code === 'ACTOR_FAILED')
          await this.#put(each, this.context.code).catch(() => {});
      });
      report({ done: this.#progress.done + each.actors });
      return 'go on';
    });
    const named = stuck.slice(0, FAILURES_NAMED).map((each) => `${nameOf(each.item)} (${messageOf(each.error)})`);
    const sequel =
      stuck.length === 0
        ? 'All that it had moved is back on the old code.'
        : `${stuck.length} could not go back, and stay on the new code, among them ${named.join(', ')}.`;
    const code = error instanceof ActorError ? error.code : 'CANCELLED';
    const message = `The deploy stopped at ${nameOf(item)}. ${messageOf(error)} ${sequel}`;
    return new ActorError(code, message, { cause: error, ...(item.id !== undefined && { actorId: item.id }) });
  }

  async #put({ id, type, failed }: Deployable, code: Blob | undefined): Promise<void> {
    const { context } = this;
    const hash = code?.hash;
    try {
      await withBlobs<undefined>(context, [code], () =>
        id === undefined
          ? ask(context, 'deployType', { type, code: hash })
          : ask(context, 'restart', { id, code: { hash }, wait: true, unlessCurrent: true }),
      );
    } catch (error) {
      // One that had failed before says nothing about the code, and must not block every deploy.
      const excused = ['ACTOR_NOT_FOUND', ...(failed ? ['ACTOR_FAILED'] : [])];
      if (!(error instanceof ActorError && excused.includes(error.code))) throw error;
    }
  }

  async #keepOldCode(): Promise<void> {
    await ask(this.context, 'keepCode', { hashes: [...new Set(this.#moved.flatMap(({ code }) => code ?? []))] });
  }

  #report(changes: Partial<DeployProgress>): void {
    this.#progress = { ...this.#progress, ...changes };
    this.options.onProgress?.({ ...this.#progress });
  }
}

export async function deploy(context: ClusterContext, options: DeployOptions | undefined): Promise<DeployResult> {
  checkOptions(options, DEPLOY_RULES, 'deploy');
  return new Deployment(context, options ?? {}).run();
}
