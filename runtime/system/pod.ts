import { readFileSync } from 'node:fs';

/** The kubelet gives this score to the containers of Guaranteed pods, so that the kernel kills them last. */
const GUARANTEED_OOM_SCORE = -997;

/** Whether this process runs in a Kubernetes pod. */
export function inPod(): boolean {
  return Boolean(process.env.KUBERNETES_SERVICE_HOST);
}

/** Whether this process's pod has the class Guaranteed. */
export function isGuaranteedPod(): boolean {
  try {
    return Number(readFileSync('/proc/self/oom_score_adj', 'latin1')) <= GUARANTEED_OOM_SCORE;
  } catch {
    return false;
  }
}
