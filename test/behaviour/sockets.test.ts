import { runOn } from './fixture.ts';
import './topics/all.ts';
import { sockets } from './transports.ts';

runOn(sockets);
