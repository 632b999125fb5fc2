import type { Context } from 'hono';
import { streamSSE } from 'hono/streaming';
import { describeFailure } from './failures.ts';
import { toJsonValue } from './json-values.ts';

/** Proxies close a connection that stays silent, often after a minute. */
const KEEP_ALIVE_MS = 15_000;

/**
 * Answers with server-sent events: a message for each item, as JSON, and last an event `end` or `error`. An item is
 * taken only once the connection has taken the one before, so a slow reader fills no memory here.
 */
export function eventStream(c: Context, items: AsyncIterableIterator<unknown>): Response {
  // This tells nginx to pass each event on at once.
  c.header('X-Accel-Buffering', 'no');
  return streamSSE(c, async (stream) => {
    const leave = (): void => void items.return?.().catch(() => {});
    const { signal } = c.req.raw;
    if (signal.aborted) return leave();
    signal.addEventListener('abort', leave);
    const keepAlive = setInterval(() => void stream.write(':\n\n'), KEEP_ALIVE_MS).unref();
    try {
      await stream.write(':\n\n');
      for await (const item of items) await stream.writeSSE({ data: JSON.stringify(toJsonValue(item)) });
      await stream.writeSSE({ event: 'end', data: '{}' });
    } catch (thrown) {
      await stream.writeSSE({ event: 'error', data: JSON.stringify({ error: describeFailure(thrown) }) });
    } finally {
      clearInterval(keepAlive);
    }
  });
}
