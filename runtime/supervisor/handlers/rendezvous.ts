// Introduces the members of a collective group to each other. Nothing is stored: members ask a new leader again.
import { ActorError } from '../../actor/errors.ts';
import type { Handlers } from '../../rpc/endpoint.ts';
import type { Peer } from '../../transport/network.ts';
import type { RequestBody } from '../../wire/requests.ts';
import type { GroupMember, RendezvousRequests } from '../../wire/requests/collective.ts';
import type { Leadership } from '../leadership.ts';

interface Waiter extends RequestBody<'joinGroup'> {
  peer: Peer;
  resolve(members: GroupMember[]): void;
  reject(error: Error): void;
}

function conflictOf(joining: Waiter, waiting: Waiter[]): string | undefined {
  const other = waiting.find(({ size, rank }) => size !== joining.size || rank === joining.rank);
  if (!other) return undefined;
  const both = `the actors "${other.actorId}" and "${joining.actorId}"`;
  return other.size === joining.size
    ? `${both} both have rank ${other.rank}.`
    : `${both} give the sizes ${other.size} and ${joining.size}.`;
}

export function rendezvousRequests(lead: Leadership): Handlers<keyof RendezvousRequests> {
  const forming = new Map<string, Waiter[]>();

  const keep = (name: string, stays: (waiter: Waiter) => boolean): Waiter[] => {
    const waiting = forming.get(name) ?? [];
    for (const waiter of waiting) if (!stays(waiter)) waiter.reject(new ActorError('CANCELLED', 'It has withdrawn.'));
    const left = waiting.filter(stays);
    if (left.length > 0) forming.set(name, left);
    else forming.delete(name);
    return left;
  };
  const lives = ({ peer }: Waiter): boolean => peer.open && !lead.membership.exits.has(peer.address);

  const enter = (joining: Waiter): void => {
    const { name, size, actorId } = joining;
    // An actor that joins again, as after a move, takes the place of its earlier attempt.
    const waiting = keep(
      name,
      (waiter) => lives(waiter) && (waiter.actorId !== actorId || waiter.rank !== joining.rank),
    );
    const conflict = conflictOf(joining, waiting);
    const all = [...waiting, joining].sort((a, b) => a.rank - b.rank);
    if (conflict === undefined && all.length < size) return void forming.set(name, all);
    forming.delete(name);
    const members = all.map(({ token, actorId, peer }) => ({ token, actorId, address: peer.address }));
    for (const waiter of all) {
      if (conflict === undefined) waiter.resolve(members);
      else waiter.reject(new ActorError('COLLECTIVE_FAILED', `The group "${name}" cannot form: ${conflict}`));
    }
  };

  const unwatch = lead.parts.rpc.on('down', () => forming.forEach((_, name) => keep(name, lives)));
  lead.signal.addEventListener('abort', unwatch, { once: true });
  let checked: Promise<unknown> = Promise.resolve();
  return {
    async joinGroup(request, peer) {
      await (checked = lead.versions.require(2, 'A collective group'));
      return new Promise((resolve, reject) => enter({ ...request, peer, resolve, reject }));
    },
    async withdrawFromGroup({ name, token }) {
      // The request to join may still be waiting for that check.
      await checked;
      keep(name, (waiter) => waiter.token !== token);
    },
  };
}
