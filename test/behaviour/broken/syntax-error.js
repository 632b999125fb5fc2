import { Actor } from 'actorcluster';

export class Broken extends Actor {
  add(n {
}
