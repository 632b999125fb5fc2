// A process with a network and nothing else, for the transport's tests. Arguments: address, secret, ring or socket,
// and optionally the size of the cache.
import { tmpdir } from 'node:os';
import { createLog } from '../../runtime/observe/logs/log.ts';
import { systemEnvironment } from '../../runtime/system/system-environment.ts';
import { hostTransport } from '../../runtime/transport/host/transport.ts';
import { Network, type Message, type Peer } from '../../runtime/transport/network.ts';
import { cacheUsage, configureCache } from '../../runtime/wire/cache.ts';
import { decodeValue, encodeValue, releasePayload, type Payload } from '../../runtime/wire/payload.ts';
import { Ask, AskWithFloats } from './network-asks.ts';

const [self = '', secret = '', kind, cacheBytes] = process.argv.slice(2);
const log = createLog('warn');
const context = { ref: (id: string) => id, errorClass: () => undefined };
if (cacheBytes) {
  const spillPaths = [tmpdir()];
  configureCache({ host: self.split('.')[0]!, cacheBytes: Number(cacheBytes), spillPaths, processes: 2 });
}

const kept: Float32Array[] = [];
const captured: Payload[] = [];
const ends = (floats: Float32Array) => [floats[0], floats.at(-1)];

async function keepInStream(floats: Float32Array): Promise<void> {
  const enqueue = (chunk: Float32Array) =>
    new ReadableStream({ type: 'bytes', start: (queue) => queue.enqueue(chunk) });
  let stream: ReadableStream;
  try {
    stream = enqueue(floats);
  } catch {
    stream = enqueue(floats.slice());
  }
  kept.push(new Float32Array((await stream.getReader().read()).value.buffer));
}

function answer(ask: number, floats: Float32Array): unknown {
  if (ask <= AskWithFloats.NegateAndDie) return floats.forEach((value, index) => (floats[index] = -value)) ?? floats;
  const received = ends(floats);
  if (ask === AskWithFloats.Keep) kept.push(floats);
  if (ask === AskWithFloats.KeepInStream) void keepInStream(floats);
  if (ask === AskWithFloats.Capture) captured.push(encodeValue(floats, 'floats'));
  return { received, kept: kept.map(ends), ...cacheUsage() };
}

function handleFloats(from: Peer, [ask, key, payload]: Message): void {
  const floats = decodeValue(payload as Payload, context) as Float32Array;
  releasePayload(payload as Payload);
  const reply = encodeValue(answer(ask, floats), 'result');
  from.send([ask, key, reply]);
  releasePayload(reply);
  if (ask !== AskWithFloats.NegateAndDie) return;
  network.flush();
  process.kill(process.pid, 'SIGKILL');
}

function handle(from: Peer, message: Message): void {
  const [ask] = message;
  if (ask >= AskWithFloats.Negate) return handleFloats(from, message);
  from.send(message);
  if (ask === Ask.Exit) process.exit(0);
  if (ask === Ask.Close) void network.close().then(() => process.disconnect());
  if (ask === Ask.Block || ask === Ask.Die) network.flush();
  if (ask === Ask.Block) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60_000);
  if (ask === Ask.Die) process.kill(process.pid, 'SIGKILL');
}

const network = new Network(
  { env: systemEnvironment, self, log, host: hostTransport({ secret, log, sharedMemory: kind === 'ring' }) },
  { message: handle, absent() {}, down() {} },
);
process.on('disconnect', () => void network.close());
process.send?.('listening');
