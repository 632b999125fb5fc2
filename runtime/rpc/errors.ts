// Why a request can fail, and how its failure crosses a link.
import { ActorError, messageOf } from '../actor/errors.ts';
import { StoreConflict, StoreRefused } from '../store/store.ts';
import type { Refusal } from '../wire/messages.ts';
import { THIS_VERSION } from '../wire/protocol.ts';

/** The peer was lost before its answer came, so the request may or may not have been carried out. */
export class PeerDown extends Error {}

/** The supervisor that was asked, or that asked, does not lead. */
export class NotLeader extends Error {}

/** The errors, other than `ActorError`, that keep their class across a link. */
const CLASSES = { NOT_LEADER: NotLeader, CONFLICT: StoreConflict, REFUSED: StoreRefused };

/** Undefined for an error that no handler is expected to throw. */
export function toRefusal(error: unknown): Refusal | undefined {
  if (error instanceof ActorError) return { code: error.code, message: error.message, actorId: error.actorId };
  const [code] = Object.entries(CLASSES).find(([, Class]) => error instanceof Class) ?? [];
  return code ? { code: code as keyof typeof CLASSES, message: messageOf(error) } : undefined;
}

export function fromRefusal({ code, message, actorId }: Refusal): Error {
  if (code === 'NOT_LEADER' || code === 'CONFLICT' || code === 'REFUSED') return new CLASSES[code](message);
  return new ActorError(code, message, { actorId });
}

/** Every release refuses a request that it lacks with these words. */
export function unknownRequest(name: string): ActorError {
  return new ActorError('UNAVAILABLE', `This process does not know the request "${name}".`);
}

/** Whether a process has refused a request because it lacks it. That holds after `explainOldLeader` too. */
export function isUnknownRequest(error: unknown): boolean {
  return messageOf(error).includes('does not know the request');
}

/** Says what to do where a supervisor lacks a request. Any other error is given back as it is. */
export function explainOldLeader(error: unknown, name: string): unknown {
  if (!(error instanceof ActorError) || error.message !== unknownRequest(name).message) return error;
  const message = `This feature needs protocol version ${THIS_VERSION.newest} on every supervisor and worker. The leading supervisor is of an older release, and does not know the request "${name}". Upgrade the cluster, and try again.`;
  return new ActorError('UNAVAILABLE', message);
}

export function clusterClosed(): ActorError {
  return new ActorError('CLOSED', 'The cluster is closed.');
}
