import type { Environment } from '../system/environment.ts';
import type { Address, Link, LinkEvents, Transport } from './link.ts';

/** Reaches the process's own address, a turn later, and no other. */
export function inProcessTransport(env: Environment, self: Address, events: LinkEvents): Transport {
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
      send: (frame) => env.nextTurn(() => deliver(frame)),
      close() {
        if (open) current = undefined;
        open = false;
        return delivered;
      },
    };
  };
  const nowhere = (peer: Address): Link => {
    let open = true;
    env.nextTurn(() => open && events.down(peer, 'no transport leads there'));
    return { kind: 'process', backlog: 0, send: () => {}, close: () => ((open = false), 0) };
  };
  return {
    link: (peer) => (peer === self ? (current ??= loop()) : nowhere(peer)),
    close: () => new Promise((resolve) => env.nextTurn(resolve)),
  };
}
