import { runOn } from '../behaviour/fixture.ts';
import '../behaviour/topics/all.ts';
import { sockets } from '../behaviour/transports.ts';

runOn(sockets);
