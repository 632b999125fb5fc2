import { detached } from '../../system/detached.ts';
import type { Direct } from '../link.ts';
import { DirectFetcher } from './fetcher.ts';
import { DirectListener, type ListenerOptions } from './listener.ts';
import { isDirectTicket } from './protocol.ts';

/** Both ends of one process's direct connections. Nothing is opened until a large value needs it. */
export function openDirect(options: ListenerOptions): Direct & { close(): Promise<void> } {
  const listener = new DirectListener(options);
  const fetcher = new DirectFetcher(options.log);
  return {
    offer(parts) {
      const offer = detached(() => listener.offer(parts));
      return { withdraw: () => offer.withdraw(), whenReady: (done) => detached(() => offer.whenReady(done)) };
    },
    fetch(ticket, targets, done) {
      // What this process gets from NATS over TLS, it does not fetch in the clear.
      if (isDirectTicket(ticket) && (ticket.key !== undefined || !options.encrypted())) {
        return detached(() => fetcher.fetch(ticket, targets, done));
      }
      const refusal = setImmediate(done, false);
      return () => clearImmediate(refusal);
    },
    close() {
      fetcher.close();
      return listener.close();
    },
  };
}
