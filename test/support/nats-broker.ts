// Brokers for the tests of the NATS link and store, closed when the test ends.
import { onTestFinished, vi } from 'vitest';
import type { Log } from '../../runtime/observe/logs/log.ts';
import { connectBroker, type Broker, type BrokerOptions } from '../../runtime/transport/nats/broker.ts';

/** A log that keeps its lines as JSON. */
export function recordingLog(): Log & { lines: string[] } {
  const lines: string[] = [];
  const write = (fields: object, message: string) => void lines.push(JSON.stringify({ ...fields, message }));
  return { lines, debug: write, info: write, warn: write, error: write, pino: undefined as never };
}

export async function openBroker(options: BrokerOptions, log: Log = recordingLog()): Promise<Broker> {
  const broker = await connectBroker(options, { name: 'test', log, wait: false });
  onTestFinished(() => broker.close());
  return broker;
}

/** Waits until `check` stops throwing. */
export function eventually<T>(check: () => T | Promise<T>, timeout = 40_000): Promise<T> {
  return vi.waitFor(check, { timeout, interval: 20 });
}
