import { runOn } from './fixture.ts';
import './topics/all.ts';
import { nats } from './transports.ts';

runOn(nats);
