// What metrics and debugging cost. Nothing turns them off, so their share of a CPU profile has to tell.
import { withLocal, withNats } from '../clusters.js';
import { ACTORS, atOnce, PIPELINE, PROBE_ACTORS, rates, report, round } from '../measure.js';
import { isObservation, samplesBySource, startProfile } from '../profile.js';

const BACKENDS = ['console', 'prometheus', 'cluster'];

const total = (counts, chosen = () => true) =>
  [...counts].reduce((sum, [source, n]) => sum + (chosen(source) ? n : 0), 0);

function observation() {
  return withLocal({ actors: PROBE_ACTORS }, async (cluster) => {
    const [counter, probe] = [await cluster.createActor('Counter'), await cluster.createActor('Probe')];
    const step = atOnce(PIPELINE, () => counter.add(1));
    await round(step);
    await probe.startProfile();
    const stopProfile = await startProfile();
    await rates([step]);
    const [caller, pool] = [await stopProfile(), await probe.stopProfile()].map(samplesBySource);
    const percent = (...sides) =>
      (100 * sides.reduce((sum, side) => sum + total(side, isObservation), 0)) /
      sides.reduce((sum, side) => sum + total(side), 0);
    report('observation-cost', percent(caller, pool), '% of CPU', { inCaller: percent(caller), inPool: percent(pool) });
    for (const [name, side] of Object.entries({ caller, pool })) {
      const top = [...side].sort((a, b) => b[1] - a[1]).slice(0, 10);
      const lines = top.map(([source, n]) => `${((100 * n) / total(side)).toFixed(1).padStart(6)}%  ${source}`);
      console.error(`Where the ${name} spends its time:\n${lines.join('\n')}`);
    }
  });
}

/** One worker for each backend, scraped every second. */
function metricsBackends() {
  const workers = BACKENDS.map((metrics) => ({ name: metrics, metrics, actors: ACTORS }));
  return withNats({ workers }, async (cluster, { workers, supervisors }) => {
    const counters = await Promise.all(
      BACKENDS.map((worker) => cluster.createActor('Counter', { placement: { worker } })),
    );
    let scrapes;
    const scraper = setInterval(() => (scrapes = Promise.all([workers[1].metrics(), supervisors[0].metrics()])), 1000);
    const [base, ...others] = await rates(counters.map((counter) => atOnce(PIPELINE, () => counter.add(1))));
    clearInterval(scraper);
    await scrapes;
    for (const [index, steps] of others.entries()) {
      report(`metrics-${BACKENDS[index + 1]}-to-console`, steps / base, 'ratio', { callsPerSecond: steps * PIPELINE });
    }
  });
}

export default { observation, 'metrics-backends': metricsBackends };
