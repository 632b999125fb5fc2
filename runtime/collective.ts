// The entry `actorcluster/collective`. The work is done by the pool's own runtime, so any copy of this file will do.
import type { ActorContext } from './actor/actor.ts';
import { JOIN_GROUP, type Group, type GroupOptions } from './actor/collective.ts';
import { ActorError } from './actor/errors.ts';

export type { Group, GroupOptions, ReduceOperation, TypedArray } from './actor/collective.ts';

/** Makes this actor a member of a group, and resolves once all `size` members have joined. */
export async function joinGroup(ctx: Pick<ActorContext, 'id' | 'leaving'>, options: GroupOptions): Promise<Group> {
  const member = ctx as { [JOIN_GROUP]?(options: GroupOptions): Promise<Group> } | undefined;
  if (member?.[JOIN_GROUP]) return member[JOIN_GROUP](options);
  const message = "joinGroup takes an actor's this.ctx, on a worker of release 0.2 or later.";
  throw new ActorError('INVALID_OPTION', message);
}
