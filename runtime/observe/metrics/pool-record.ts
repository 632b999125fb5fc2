import { methodSeries } from './built-in.ts';
import { type PoolLoad, SILENT_MS } from './report.ts';
import { MAX_TAG_SETS, type Series, signature, tagger, unpack } from './series.ts';
import { SeriesTable } from './series-table.ts';
import type { MetricsSnapshot } from './snapshot.ts';
import { addTally, type CallTally, countOf, emptyTally, methodKey, type MethodTally } from './timings.ts';

/** What a snapshot has added to the ones before it. */
export interface PoolNews {
  /** The series that have changed, each with what its last value has gained. */
  changed: { series: Series; gain: number }[];
  dropped: Series[];
  calls: MethodTally[];
  seconds: number;
}

/** What the agent knows of one pool's metrics. Counters go on across the pool's processes; gauges end with each. */
export class PoolRecord {
  readonly table = new SeriesTable();
  /** Rises whenever series may have been dropped. */
  generation = 0;
  /** The totals that earlier processes had reached. */
  #carried = new Map<Series, Pick<Series, 'definition' | 'values'>>();
  /** Tells a series that is new at zero from one that has stayed there. */
  readonly #known = new WeakSet<Series>();
  #methods = new Map<string, MethodTally>();
  #last: MetricsSnapshot | undefined;
  #live: { heardAt: number; cpu: number; perSecond: CallTally } | undefined;

  constructor(readonly id: string) {}

  update(snapshot: MetricsSnapshot, now: number): PoolNews {
    const previous = this.#last?.process === snapshot.process ? this.#last : undefined;
    const dropped = previous || !this.#last ? [] : this.#carryOver();
    // A process's last snapshot can be read after its exit has been recorded.
    const alive = !previous || this.#live !== undefined;
    const seconds = Math.max(snapshot.uptimeMs - (previous?.uptimeMs ?? 0), 1) / 1000;
    const calls = snapshot.methods.map((total) => this.#newCalls(total)).filter(({ ran }) => countOf(ran) > 0);
    this.#last = snapshot;
    if (alive) {
      const cpu = (snapshot.usage.cpuSeconds - (previous?.usage.cpuSeconds ?? 0)) / seconds;
      const perSecond = calls.reduce<CallTally>((sum, tally) => addTally(sum, tally, 1 / seconds), emptyTally());
      this.#live = { heardAt: now, cpu, perSecond };
    }
    const changed = [...unpack(snapshot.families), ...snapshot.methods.flatMap(methodSeries)]
      .filter(({ definition }) => alive || definition.type !== 'gauge')
      .map(tagger('pool', this.id))
      .flatMap((series) => this.#store(series));
    return { changed, dropped, calls, seconds };
  }

  /** Returns the series that end with the process. */
  processEnded(): Series[] {
    this.#live = undefined;
    this.generation++;
    return this.table.drop(({ definition }) => definition.type === 'gauge');
  }

  perSecond(now: number): CallTally {
    return this.#live && now - this.#live.heardAt < SILENT_MS ? this.#live.perSecond : emptyTally();
  }

  load(now: number): PoolLoad | undefined {
    if (!this.#live || !this.#last) return undefined;
    const { usage } = this.#last;
    const silentMs = Math.round(now - this.#live.heardAt);
    return {
      ...usage,
      pool: this.id,
      callsPerSecond: countOf(this.perSecond(now).ran),
      cpu: Math.round(this.#live.cpu * 1000) / 1000,
      loopDelayMs: silentMs < SILENT_MS ? usage.loopDelayMs : silentMs,
      silentMs,
    };
  }

  #newCalls(total: MethodTally): MethodTally {
    const key = methodKey(total);
    const before = this.#methods.get(key) ?? emptyTally();
    this.#methods.set(key, total);
    return addTally(structuredClone(total), before, -1);
  }

  #store(arrived: Series): PoolNews['changed'] {
    const series = this.table.slot(arrived);
    const carried = this.#carried.get(series);
    const base = carried && signature(carried.definition) === signature(arrived.definition) ? carried.values : [];
    const before = series.values;
    series.values = arrived.values.map((value, at) => value + (base[at] ?? 0));
    const same = series.values.every((value, at) => Object.is(value, before[at]));
    if (same && this.#known.has(series)) return [];
    this.#known.add(series);
    return [{ series, gain: series.values.at(-1)! - before.at(-1)! }];
  }

  /** Prepares for a new process. A metric that is full starts afresh, or each restart could add as much again. */
  #carryOver(): Series[] {
    const ended = this.processEnded();
    const sizes = new Map<string, number>();
    for (const { definition } of this.table.all()) sizes.set(definition.name, (sizes.get(definition.name) ?? 0) + 1);
    const full = this.table.drop(({ definition }) => sizes.get(definition.name)! >= MAX_TAG_SETS);
    this.#carried = new Map(this.table.all().map((series) => [series, { ...series }]));
    this.#methods = new Map();
    return [...ended, ...full];
  }
}
