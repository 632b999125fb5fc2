export type StreamName = 'stdout' | 'stderr';

/** A pipe or terminal has a handle; a file has none, and is written synchronously anyway. */
type WithHandle = { _handle?: { setBlocking?(blocking: boolean): void } };

const prepared = new Set<StreamName>();

/** Writes so that the text is out before the process can exit, and so that a reader who has left does no harm. */
export function writeTo(name: StreamName, text: string): void {
  const stream = process[name];
  if (!prepared.has(name)) {
    prepared.add(name);
    // Node queues what a full pipe does not take, without bound, and drops the queue at exit.
    (stream as WithHandle)._handle?.setBlocking?.(true);
    stream.on('error', () => {});
  }
  if (stream.writable) stream.write(text);
}
