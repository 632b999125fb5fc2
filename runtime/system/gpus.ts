import { execFileSync } from 'node:child_process';
import { inPod } from './pod.ts';

const QUERY_MS = 20_000;
const RANGE = /^(\d{1,3})-(\d{1,3})$/;
const NUMBER = /^\d+$/;
const UUID = /^(GPU|MIG)-\S+$/;

interface Device {
  uuid: string;
  /** A MIG instance has none. */
  index?: string | undefined;
}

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

/**
 * Gives the id by which CUDA knows a device. In a pod, a number counts the devices that the device plugin gave the
 * container. CUDA has no number for a MIG instance, and the time slices of one GPU appear as a single device.
 */
export function assignGpus(ids: string[]): string[] {
  const assigned = inPod() && ids.some((id) => NUMBER.test(id)) ? assignedGpus() : [];
  if (assigned.length === 0) return ids;
  return ids.map((id) => (NUMBER.test(id) ? assigned[Number(id) % assigned.length]! : id));
}

/** Some plugins name the devices in a variable. The others only put them into the container. */
function assignedGpus(): string[] {
  const named = wordsOf(process.env.NVIDIA_VISIBLE_DEVICES).filter((id) => UUID.test(id));
  if (named.length > 0) return named;
  const { devices } = listGpus();
  return devices.map(({ uuid }) => uuid);
}

/** The devices that this process may use. A scheduler that shares a machine narrows them by CUDA's variable. */
function visibleGpus(): string[] {
  const allowed = process.env.CUDA_VISIBLE_DEVICES;
  if (allowed === undefined) {
    const { devices, problem = 'nvidia-smi lists none' } = listGpus();
    if (devices.length === 0) throw noGpus(problem);
    // In a pod, numbers would be counted again by `assignGpus`.
    return devices.map(({ index, uuid }) => (inPod() ? uuid : (index ?? uuid)));
  }
  const ids = wordsOf(allowed).filter((id) => NUMBER.test(id) || UUID.test(id));
  if (ids.length === 0) throw noGpus('CUDA_VISIBLE_DEVICES names none');
  return ids;
}

function wordsOf(list = ''): string[] {
  return list.split(/[\s,]+/);
}

function listGpus(): { devices: Device[]; problem?: string } {
  try {
    const listing = execFileSync('nvidia-smi', ['-L'], { encoding: 'utf8', stdio: 'pipe', timeout: QUERY_MS });
    return { devices: listing.split(/^(?=GPU )/m).flatMap(devicesOfCard) };
  } catch (error) {
    const { code, status } = error as { code?: string; status?: number };
    const problem = code === 'ENOENT' ? 'nvidia-smi is not on the PATH' : `nvidia-smi failed (${code ?? status})`;
    return { devices: [], problem };
  }
}

/** A card that is divided by MIG can be used only through its instances, which follow it in the listing. */
function devicesOfCard(listing: string): Device[] {
  const [card, ...instances] = [...listing.matchAll(/\(UUID: (\S+)\)/g)].map((match) => match[1]!);
  if (instances.length > 0) return instances.map((uuid) => ({ uuid }));
  return card === undefined ? [] : [{ uuid: card, index: /^GPU (\d+)/.exec(listing)?.[1] }];
}

function noGpus(reason: string): Error {
  return new Error(`"all" GPUs were asked for, but ${reason}. Give the ids of the devices, as in --gpus 0,1.`);
}
