// An endpoint whose only peer is played by the test, frame by frame.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { createLog } from '../../runtime/observe/logs/log.ts';
import { RpcEndpoint } from '../../runtime/rpc/endpoint.ts';
import { systemEnvironment } from '../../runtime/system/system-environment.ts';
import type { LinkEvents, OpenTransport } from '../../runtime/transport/link.ts';
import { decodeFrame, encodeFrame, type Message } from '../../runtime/wire/frame.ts';

export const PEER = 'far.away';

export function handWorkedPeer() {
  const received: Message[] = [];
  const log = createLog('silent');
  let events!: LinkEvents;
  const link = {
    kind: 'nats' as const,
    backlog: 0,
    send: (frame: Uint8Array) => void received.push(...decodeFrame(frame)),
    close: () => Infinity,
  };
  const remote: OpenTransport = (_, given) => ((events = given), { link: () => link, close: async () => {} });
  const rpc = new RpcEndpoint({ env: systemEnvironment, self: 'near.by', remote, log });
  onTestFinished(() => rpc.close());
  return {
    rpc,
    log,
    events,
    /** What the peer has been sent, once this turn's frames have left. */
    received: async () => (await nextTurn(), await nextTurn(), received),
    answer: (message: Message) => events.frame(PEER, encodeFrame([message])),
  };
}
