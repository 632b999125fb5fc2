// Gives the tests a Kubernetes with the operator in it: the one of E2E_KUBECONFIG, or else a new one made by kind.
// The tests drain nodes and stop the operator, so a KUBECONFIG that happens to be set is never used.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { helm, kubectl, run } from './support/kubectl.ts';
import { runOperators, system } from './support/operator.ts';

const KIND_NAME = 'actorcluster-e2e';

async function fillKind(): Promise<void> {
  const images = { E2E_IMAGE: 'actorcluster:e2e', E2E_NEXT_IMAGE: 'actorcluster-project:e2e' };
  const build = (...flags: string[]) => run(process.execPath, ['dist/cli.js', 'image', 'build', ...flags]);
  await build('--tag', images.E2E_IMAGE);
  await build('--tag', images.E2E_NEXT_IMAGE, '--actors', 'test/e2e/project/actors.ts');
  await run('kind', ['load', 'docker-image', '--name', KIND_NAME, ...Object.values(images)]);
  // The scheduler takes advertised GPUs for real ones, which is all that the tests need.
  const node = `${KIND_NAME}-worker2`;
  await kubectl(`label node ${node} nvidia.com/gpu.present=true`);
  await kubectl(`patch node ${node} --subresource=status -p {"status":{"capacity":{"nvidia.com/gpu":"2"}}}`);
  const restart = `docker exec ${KIND_NAME}-control-plane sh -c 'crictl stop $(crictl ps -q --name kube-apiserver)'`;
  Object.assign(process.env, images, { E2E_RESTART_API: restart });
}

async function startKind(): Promise<() => Promise<void>> {
  const folder = await mkdtemp(join(tmpdir(), 'actorcluster-e2e-'));
  process.env.KUBECONFIG = join(folder, 'kubeconfig');
  await run('kind', ['create', 'cluster', '--name', KIND_NAME, '--config', 'kind-config.yaml', '--wait', '3m']).catch(
    async (cause: Error) => {
      await rm(folder, { recursive: true });
      throw new Error(`Install kind and Docker, or set E2E_KUBECONFIG and E2E_IMAGE. ${cause.message}`, { cause });
    },
  );
  const stop = async () => {
    await run('kind', ['delete', 'cluster', '--name', KIND_NAME]);
    await rm(folder, { recursive: true });
  };
  try {
    await fillKind();
    await runOperators(1);
  } catch (error) {
    await stop();
    throw error;
  }
  return stop;
}

/** Resolves to the way to undo it. */
export default async function setUp(): Promise<() => Promise<void>> {
  const { E2E_KUBECONFIG, E2E_IMAGE } = process.env;
  if (!E2E_KUBECONFIG && !E2E_IMAGE) return startKind();
  if (!E2E_KUBECONFIG || !E2E_IMAGE) throw new Error('Set both E2E_KUBECONFIG and E2E_IMAGE, or neither to use kind.');
  process.env.KUBECONFIG = resolve(E2E_KUBECONFIG);
  await runOperators(1);
  return async () => void (await helm(`uninstall actorcluster -n ${system.name}`));
}
