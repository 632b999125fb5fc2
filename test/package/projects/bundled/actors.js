import { Actor } from 'actorcluster';

export class Greeter extends Actor {
  greet() {
    return 'hello';
  }
}
