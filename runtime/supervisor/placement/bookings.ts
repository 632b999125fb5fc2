import { invalid } from '../../actor/option-checks.ts';
import { parseSize } from '../../actor/sizes.ts';
import type { Booking } from '../../wire/records.ts';
import type { PlacementRequest } from '../../wire/requests.ts';

/** A GPU is booked in whole thousandths, so that shares add up exactly. */
export const WHOLE_GPU = 1000;
const HOLDERS_NAMED = 5;

/** What the placement books; undefined if nothing. A share is rounded down, so that three thirds fit. */
export function bookingOf({ gpu, memory }: PlacementRequest): Booking | undefined {
  if (gpu !== undefined && !(gpu > 0 && gpu <= 1)) throw invalid('placement.gpu must be above 0 and at most 1.');
  const gpuMillis = gpu === undefined ? 0 : Math.max(1, Math.floor(gpu * WHOLE_GPU + 1e-6));
  const memoryBytes = memory === undefined ? 0 : parseSize(memory, 'placement.memory', 0);
  return gpuMillis + memoryBytes > 0 ? { gpuMillis, memoryBytes } : undefined;
}

/** A booking in the units of `placement`. */
export function bookingInfo({ gpuMillis, memoryBytes }: Booking): { gpu?: number; memory?: number } {
  return { ...(gpuMillis > 0 && { gpu: gpuMillis / WHOLE_GPU }), ...(memoryBytes > 0 && { memory: memoryBytes }) };
}

export function describeBooking({ gpuMillis, memoryBytes }: Booking): string {
  const parts = [gpuMillis > 0 && `${gpuMillis / WHOLE_GPU} of a GPU`, memoryBytes > 0 && mebibytes(memoryBytes)];
  return parts.filter(Boolean).join(' and ');
}

function mebibytes(bytes: number): string {
  return `${Math.round(bytes / 2 ** 20)} MiB`;
}

/** What actors have booked of one worker's memory, and of each of its GPUs. */
export class Bookings {
  readonly #holders = new Map<string, Booking & { gpu: string | undefined }>();
  readonly #gpuMillis = new Map<string | undefined, number>();
  #memoryBytes = 0;

  /** `capacityBytes` is the memory that can be booked. */
  constructor(readonly capacityBytes: number) {}

  add(actorId: string, booking: Booking, gpu: string | undefined): void {
    this.#holders.set(actorId, { ...booking, gpu });
    this.#count(booking, gpu, 1);
  }

  delete(actorId: string): void {
    const held = this.#holders.get(actorId);
    if (held && this.#holders.delete(actorId)) this.#count(held, held.gpu, -1);
  }

  heldBy(actorIds: ReadonlySet<string>): number {
    let bytes = 0;
    for (const [id, { memoryBytes }] of this.#holders) if (actorIds.has(id)) bytes += memoryBytes;
    return bytes;
  }

  bookedOf(gpu: string | undefined): number {
    return this.#gpuMillis.get(gpu) ?? 0;
  }

  /** What would be left after this booking, in a pool that has `gpu`. A negative part does not fit. */
  leftAfter({ gpuMillis, memoryBytes }: Booking, gpu: string | undefined): Booking {
    const freeMillis = gpu === undefined ? 0 : WHOLE_GPU - this.bookedOf(gpu);
    return {
      gpuMillis: gpuMillis > 0 ? freeMillis - gpuMillis : 0,
      memoryBytes: memoryBytes > 0 ? this.capacityBytes - this.#memoryBytes - memoryBytes : 0,
    };
  }

  hasRoom(booking: Booking, gpu: string | undefined): boolean {
    const left = this.leftAfter(booking, gpu);
    return left.gpuMillis >= 0 && left.memoryBytes >= 0;
  }

  /** Says what is free of the part that does not fit, and who holds the rest. */
  explain(booking: Booking, gpu: string | undefined, worker: string): string {
    const all = [...this.#holders];
    if (this.leftAfter(booking, gpu).gpuMillis >= 0) {
      const holders = all.filter(([, held]) => held.memoryBytes > 0);
      const named = holders.map(([id, held]) => `"${id}" holds ${mebibytes(held.memoryBytes)}`);
      const free = mebibytes(this.capacityBytes - this.#memoryBytes);
      return `Worker ${worker} has ${free} free of ${mebibytes(this.capacityBytes)}${listed(named)}.`;
    }
    if (gpu === undefined) return `A pool of worker ${worker} has no GPU.`;
    const holders = all.filter(([, held]) => held.gpu === gpu && held.gpuMillis > 0);
    const named = holders.map(([id, held]) => `"${id}" holds ${held.gpuMillis / WHOLE_GPU}`);
    return `GPU ${gpu} of worker ${worker} has ${(WHOLE_GPU - this.bookedOf(gpu)) / WHOLE_GPU} free${listed(named)}.`;
  }

  #count({ gpuMillis, memoryBytes }: Booking, gpu: string | undefined, sign: 1 | -1): void {
    this.#memoryBytes += sign * memoryBytes;
    this.#gpuMillis.set(gpu, this.bookedOf(gpu) + sign * gpuMillis);
  }
}

function listed(holders: string[]): string {
  if (holders.length === 0) return '';
  const more = holders.length - HOLDERS_NAMED;
  return ` (${holders.slice(0, HOLDERS_NAMED).join(', ')}${more > 0 ? `, and ${more} more` : ''})`;
}
