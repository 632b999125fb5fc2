import { emptySeries, prometheusName, type Series, signature } from './series.ts';

/** How long the counters of a pool or worker that is gone are still served, so that a scrape gets their last values. */
export const LINGER_MS = 120_000;

/** The series that have arrived from elsewhere, one for each name and tag set. */
export class SeriesTable {
  readonly #series = new Map<string, Series>();

  /** The held series that stands for `like`. It starts at zero if it is new, or if new code defines it otherwise. */
  slot({ definition, tags }: Series): Series {
    const key = JSON.stringify([prometheusName(definition.name), definition.keys, tags]);
    const held = this.#series.get(key);
    if (held && signature(held.definition) === signature(definition)) return held;
    const fresh = held ?? emptySeries(definition, tags);
    this.#series.set(key, Object.assign(fresh, emptySeries(definition, tags)));
    return fresh;
  }

  /** Removes the series that `condition` holds for, and returns them. */
  drop(condition: (series: Series) => boolean): Series[] {
    const dropped = [...this.#series].filter(([, series]) => condition(series));
    for (const [key] of dropped) this.#series.delete(key);
    return dropped.map(([, series]) => series);
  }

  all(): Series[] {
    return [...this.#series.values()];
  }
}
