import type { Api } from '../kube/api.ts';
import type { Defaults } from '../resources/pod-template.ts';
import type { Cache } from './cache.ts';

export type OperatorLog = Record<'debug' | 'info' | 'warn' | 'error', (fields: object, message: string) => void>;

/** How the operator was started. */
export interface Settings {
  defaults: Defaults;
  /** The operator's release. */
  version: string;
  /** How many clusters an upgrade of the operator rolls at once. 0: all. */
  upgradeConcurrency: number;
}

/** What the steps of a reconcile work with. */
export interface Context extends Settings {
  api: Api;
  cache: Cache;
  log: OperatorLog;
}
