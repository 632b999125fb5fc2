import { Actor } from 'actorcluster';

interface Erased {
  lines: number;
}
throw new Error('no configuration');
export class Broken extends Actor {}
