import type { Api } from '../kube/api.ts';
import type { Cache } from './cache.ts';

export type OperatorLog = Record<'debug' | 'info' | 'warn' | 'error', (fields: object, message: string) => void>;

/** What the steps of a reconcile work with. */
export interface Context {
  api: Api;
  cache: Cache;
  log: OperatorLog;
  defaultImage: string;
}
