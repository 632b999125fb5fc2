import type { Api } from '../kube/api.ts';
import type { World } from './world.ts';

export type OperatorLog = Record<'debug' | 'info' | 'warn' | 'error', (fields: object, message: string) => void>;

/** What the steps of a reconcile work with. */
export interface Context {
  api: Api;
  world: World;
  log: OperatorLog;
  defaultImage: string;
}
