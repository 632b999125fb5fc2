// The requests behind `actorcluster/collective`. All of it is protocol 2.
import type { Bytes } from '../claim.ts';

export interface GroupMember {
  /** Names one attempt of one actor to join, and then its place in the group. */
  token: string;
  actorId: string;
  /** The address of its pool. */
  address: string;
}

/** What the leading supervisor answers. It knows a group only while that forms. */
export interface RendezvousRequests {
  /** Resolves with the members, by rank, once all have asked. */
  joinGroup(request: { name: string; rank: number; size: number } & Omit<GroupMember, 'address'>): GroupMember[];
  /** From a member that has given up waiting. */
  withdrawFromGroup(request: { name: string; token: string }): void;
}

/** What the pools of members answer. `token` is the receiver's. */
export interface MemberRequests {
  /** Resolves once the member has used the bytes. `tag` is unique among all that the member is sent. */
  groupData(request: { token: string; tag: string; bytes: Bytes }): void;
  /** The group has ended. The first `completed` operations need nothing more from the member that says so. */
  groupEnded(request: { token: string; cause: string; completed: number }): void;
}
