import { readSync, writeSync } from 'node:fs';
import { MAX_ID_BYTES } from '../actor/limits.ts';
import { mapFile } from '../system/mapping.ts';
import type { Epoch } from './messages.ts';

// The current-call page is a small file in which a pool keeps the call whose code it is executing. Its agent reads it when
// the pool cannot speak: blocked, to name the call, or dead, to know whose fault that was.
//
// Layout: six doubles (epoch, or 0 outside any actor's code; call id; time queued; start time; the lengths of the
// two texts), then the actor's id, then its type and method.
const ID_AT = 48;
const LABEL_AT = ID_AT + MAX_ID_BYTES;
export const CURRENT_CALL_BYTES = 1024;

const { timeOrigin } = performance;

export interface CurrentCall {
  epoch: Epoch;
  /** The caller's id for the call. This and the times are 0 for code that has outlived its call, such as a timer. */
  callId: number;
  actorId: string;
  type: string;
  method: string;
  queuedMs: number;
  /** In epoch milliseconds. */
  startedAt: number;
}

export class CurrentCallWriter {
  readonly #numbers: Float64Array;
  readonly #bytes: Buffer;
  /** Set where the file cannot be mapped, and must be written with a system call. */
  readonly #fd: number | undefined;
  #actorId = '';
  #label = '';

  constructor(fd: number) {
    const mapped = mapFile(fd, CURRENT_CALL_BYTES);
    const memory = mapped ?? new ArrayBuffer(CURRENT_CALL_BYTES);
    this.#fd = mapped ? undefined : fd;
    this.#numbers = new Float64Array(memory, 0, ID_AT / 8);
    this.#bytes = Buffer.from(memory);
  }

  /** `label` is `Type.method`. The call's times are those of `performance.now()`. */
  mark(
    activation: { epoch: Epoch; id: string },
    label: string,
    call?: { id: number; arrivedAt: number; startedAt: number },
  ): void {
    const numbers = this.#numbers;
    if (activation.id !== this.#actorId)
      numbers[4] = this.#bytes.write((this.#actorId = activation.id), ID_AT, MAX_ID_BYTES);
    if (label !== this.#label) numbers[5] = this.#bytes.write((this.#label = label), LABEL_AT);
    numbers[0] = activation.epoch;
    numbers[1] = call ? call.id : 0;
    numbers[2] = call ? call.startedAt - call.arrivedAt : 0;
    numbers[3] = call ? timeOrigin + call.startedAt : 0;
    if (this.#fd !== undefined) writeSync(this.#fd, this.#bytes, 0, CURRENT_CALL_BYTES, 0);
  }

  clear(): void {
    this.#numbers[0] = 0;
    if (this.#fd !== undefined) writeSync(this.#fd, this.#bytes, 0, 8, 0);
  }
}

export function readCurrentCall(fd: number): CurrentCall | undefined {
  const bytes = Buffer.from(new ArrayBuffer(CURRENT_CALL_BYTES));
  readSync(fd, bytes, 0, CURRENT_CALL_BYTES, 0);
  const [epoch = 0, callId = 0, queuedMs = 0, startedAt = 0, idBytes = 0, labelBytes = 0] = new Float64Array(
    bytes.buffer,
  );
  if (epoch === 0) return undefined;
  const [type = '', ...method] = bytes.toString('utf8', LABEL_AT, LABEL_AT + labelBytes).split('.');
  const actorId = bytes.toString('utf8', ID_AT, ID_AT + idBytes);
  return { epoch, callId, actorId, type, method: method.join('.'), queuedMs, startedAt };
}
