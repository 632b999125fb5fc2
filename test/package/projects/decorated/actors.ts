import 'reflect-metadata';
import { Actor } from 'actorcluster';
import { Database, Settings } from './parts';

const Injectable = (): ClassDecorator => () => {};

@Injectable()
class Service {
  constructor(_database: Database, _settings: Settings, _since: Date) {}
}

export class Probe extends Actor {
  run() {
    const types: { name: string }[] = Reflect.getMetadata('design:paramtypes', Service);
    return [types.map(({ name }) => name), /actors\.ts:\d+/.exec(new Error().stack!)?.[0]];
  }
}
