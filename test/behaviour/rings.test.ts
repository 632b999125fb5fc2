import { runOn } from './fixture.ts';
import './topics/all.ts';
import { rings } from './transports.ts';

runOn(rings);
