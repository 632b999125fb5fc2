import type { Log } from '../../observe/logs/log.ts';
import type { Environment } from '../../system/environment.ts';
import type { IncomingCall } from '../calls/incoming-call.ts';
import type { Fenced, StateDamaged } from './state-errors.ts';

/** All that a `StateCommitter` needs of its activation. */
export interface StateOwner {
  readonly id: string;
  readonly pool: { readonly env: Environment; readonly log: Log; readonly config: { unavailableTimeoutMs: number } };
  /** Throws `NOT_SERIALIZABLE` or `TOO_LARGE`. */
  captureState(): Uint8Array;
  restoreState(bytes: Uint8Array): void;
  readonly lockHolder: IncomingCall | undefined;
  /** The calls that have started and not ended. */
  readonly openCalls: IncomingCall[];
  /** While paused, no call gets the lock. */
  pauseLock(paused: boolean): void;
  /** Ends the activation, which can store nothing any more. */
  loseStore(cause: Fenced | StateDamaged): void;
}
