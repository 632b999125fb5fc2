import { clearImmediate, setImmediate } from 'node:timers';
import { detached } from '../system/detached.ts';
import type { Address, Link, LinkEvents, Transport } from './link.ts';

/** Reaches the process's own address, a turn later, and no other. */
export function inProcessTransport(self: Address, events: LinkEvents): Transport {
  let current: Link | undefined;
  const loop = (): Link => {
    let open = true;
    let delivered = 0;
    const deliver = (frame: Uint8Array): void => {
      if (!open) return;
      delivered++;
      events.frame(self, frame);
    };
    return {
      kind: 'process',
      backlog: 0,
      send: (frame) => void detached(() => setImmediate(deliver, frame)),
      close() {
        if (open) current = undefined;
        open = false;
        return delivered;
      },
    };
  };
  const nowhere = (peer: Address): Link => {
    const report = detached(() => setImmediate(() => events.down(peer, 'no transport leads there')));
    return { kind: 'process', backlog: 0, send: () => {}, close: () => (clearImmediate(report), 0) };
  };
  return {
    link: (peer) => (peer === self ? (current ??= loop()) : nowhere(peer)),
    close: () => new Promise((resolve) => setImmediate(resolve)),
  };
}
