// A process with a network and nothing else, for the transport's tests. Arguments: address, secret, ring or socket.
import { createLog } from '../../runtime/observe/log.ts';
import { hostTransport } from '../../runtime/transport/host/transport.ts';
import { Network, type Message, type Peer } from '../../runtime/transport/network.ts';
import { configureCache } from '../../runtime/wire/cache.ts';
import { decodeValue, encodeValue, releasePayload, type Payload } from '../../runtime/wire/payload.ts';
import { Ask } from './network-asks.ts';

const [self = '', secret = '', kind, cacheBytes] = process.argv.slice(2);
const log = createLog('warn');
const context = { ref: (id: string) => id, errorClass: () => undefined };
if (cacheBytes) {
  const spillPaths = [process.env.SPILL_PATH ?? '/tmp'];
  configureCache({ host: self.split('.')[0]!, cacheBytes: Number(cacheBytes), spillPaths, processes: 2 });
}

function handle(from: Peer, message: Message): void {
  const [ask, key, field] = message;
  if (ask === Ask.Negate) {
    const values = decodeValue(field as Payload, context) as Float32Array;
    releasePayload(field as Payload);
    for (let index = 0; index < values.length; index++) values[index] = -values[index]!;
    const reply = encodeValue(values, 'result');
    from.send([ask, key, reply]);
    releasePayload(reply);
    return;
  }
  from.send(message);
  if (ask === Ask.Exit) process.exit(0);
  if (ask === Ask.Close) void network.close().then(() => process.disconnect());
  if (ask === Ask.Block || ask === Ask.Die) network.flush();
  if (ask === Ask.Block) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60_000);
  if (ask === Ask.Die) process.kill(process.pid, 'SIGKILL');
}

const network = new Network(
  { self, log, host: hostTransport({ secret, log, sharedMemory: kind === 'ring' }) },
  { message: handle, absent() {}, down() {} },
);
process.on('disconnect', () => void network.close());
process.send?.('listening');
