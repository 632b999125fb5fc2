// `actorcluster/testing`
import { isActorClass } from '../actor/actor.ts';
import { checkOptions, either, integer, listOf, rule, shape, text, type Rules } from '../actor/option-checks.ts';
import { LOCAL_RULES } from '../start/options.ts';
import { Teardown } from '../start/teardown.ts';
import { createTestCluster } from './test-cluster.ts';
import { startParts } from './test-parts.ts';
import type { TestCluster, TestOptions } from './types.ts';

export type { TestCluster, TestOptions };

const { callTimeoutMs, unavailableTimeoutMs, logLevel, interceptors, drainMs, debug, gpus } = LOCAL_RULES;

const RULES: Rules<TestOptions> = {
  ...{ callTimeoutMs, unavailableTimeoutMs, logLevel, interceptors, drainMs, debug, gpus },
  actors: rule(
    "a module that exports actor classes, as from `import * as actors from './actors.js'`",
    (value) => typeof value === 'object' && value !== null && Object.values(value).some(isActorClass),
  ),
  pools: either(integer(0, 1024), listOf(shape({ label: text }))),
};

/** Starts a cluster within this process, for tests. Mocks, coverage and breakpoints reach its actors. */
export async function startTest(options: TestOptions): Promise<TestCluster> {
  checkOptions(options, RULES, 'startTest', ['actors']);
  const teardown = new Teardown();
  return createTestCluster(await teardown.guard(() => startParts(options, teardown)), teardown);
}
