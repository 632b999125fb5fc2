import { execFile } from 'node:child_process';
import { loadavg } from 'node:os';
import { promisify } from 'node:util';
import { eventually } from '../e2e/support/actor-cluster.ts';
import { kubectl, type Json } from '../e2e/support/kubectl.ts';

export function required(variable: string): string {
  const value = process.env[variable];
  if (!value) throw new Error(`This scenario needs ${variable}. See docs/kubernetes-tests.md.`);
  return value;
}

export async function nodeNames(): Promise<string[]> {
  const { items } = JSON.parse(await kubectl('get nodes -o json'));
  return items.filter(({ spec }: Json) => !spec.taints?.length).map(({ metadata }: Json) => metadata.name);
}

async function onNode(variable: string, node: string): Promise<void> {
  await promisify(execFile)('sh', ['-c', required(variable)], { env: { ...process.env, NODE: node } });
}

/** Cuts a node's power for as long as `meanwhile` takes. */
export async function withoutNode<T>(node: string, meanwhile: () => Promise<T>): Promise<T> {
  await onNode('E2E_STOP_NODE', node);
  try {
    return await meanwhile();
  } finally {
    await onNode('E2E_START_NODE', node);
    await eventually(() => kubectl(`wait --for=condition=Ready node/${node} --timeout=1s`));
  }
}

/** Prints a time that the manual quotes. It depends on the machine, so the machine's load goes with it. */
export function record(what: string, ms: number): void {
  process.stderr.write(`${what}: ${(ms / 1000).toFixed(1)} s, at a load of ${loadavg()[0]!.toFixed(1)}\n`);
}
