import type { Caller } from '../../client/calls/caller.ts';
import type { Dispatcher } from '../../client/routing/dispatcher.ts';
import type { ClusterEvent } from '../../observe/events.ts';
import type { RecordStore } from '../../rpc/remote-store.ts';
import type { Execution } from '../calls/execution.ts';
import type { CallTarget } from '../calls/incoming-call.ts';
import type { Feeds } from './feeds.ts';
import type { LeaderConsent } from './leader-consent.ts';

/** What the ledgers of one pool share. */
export interface LedgerServices {
  readonly store: RecordStore;
  readonly dispatcher: Dispatcher;
  readonly consent: LeaderConsent;
  readonly feeds: Feeds;
  /** Makes the calls that belong to no activation. */
  readonly ownCaller: Caller;
  emit(event: Omit<ClusterEvent, 'at' | 'pool'>): void;
}

/** An activation, as its ledger sees it. */
export interface LedgerOwner extends CallTarget {
  readonly uid: string;
  readonly code: string | undefined;
  readonly durable: boolean;
  readonly life: string;
  readonly ended: boolean;
  /** Whether it takes calls, as opposed to running a hook or being saved. */
  readonly inService: boolean;
  readonly execution: Execution;
  readonly pool: CallTarget['pool'] & LedgerServices;
}
