import { execFileSync } from 'node:child_process';

const QUERY_MS = 20_000;
const RANGE = /^(\d{1,3})-(\d{1,3})$/;

/** Device ids, with the words `all` and `none` and ranges such as `0-3` replaced by the ids that they stand for. Throws if it cannot. */
export function expandGpus(given: string[]): string[] {
  return given.flatMap((word) => {
    if (word.toLowerCase() === 'all') return visibleGpus();
    if (word.toLowerCase() === 'none') return [];
    const [first, last] = RANGE.exec(word)?.slice(1).map(Number) ?? [];
    if (first === undefined || last === undefined) return [word];
    if (first > last) throw new Error(`The range of GPUs "${word}" runs backwards. Write it as "${last}-${first}".`);
    return Array.from({ length: last - first + 1 }, (_, offset) => String(first + offset));
  });
}

/** The devices that this process may use. A scheduler that shares a machine narrows them by CUDA's variable. */
function visibleGpus(): string[] {
  const allowed = process.env.CUDA_VISIBLE_DEVICES;
  const ids = (allowed ?? installedGpus()).split(/[\s,]+/).filter((id) => /^(\d+|(GPU|MIG)-\S+)$/.test(id));
  if (ids.length > 0) return ids;
  throw noGpus(allowed === undefined ? 'nvidia-smi lists none' : 'CUDA_VISIBLE_DEVICES names none');
}

function installedGpus(): string {
  try {
    const query = ['--query-gpu=index', '--format=csv,noheader'];
    return execFileSync('nvidia-smi', query, { encoding: 'utf8', stdio: 'pipe', timeout: QUERY_MS });
  } catch (error) {
    const { code, status } = error as { code?: string; status?: number };
    throw noGpus(code === 'ENOENT' ? 'nvidia-smi is not on the PATH' : `nvidia-smi failed (${code ?? status})`);
  }
}

function noGpus(reason: string): Error {
  return new Error(`"all" GPUs were asked for, but ${reason}. Give the ids of the devices, as in --gpus 0,1.`);
}
