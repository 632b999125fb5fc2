import { Actor } from 'actorcluster';

export class Server extends Actor {
  pid() {
    return process.pid;
  }
}
