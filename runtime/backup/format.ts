// A backup file. Every later release must open it: see docs/backup.md before changing it.
//
//   "actorcluster backup\n", then one byte for the format
//   sections: u32 length of the head, u32 length of the body (little-endian), the head in MessagePack, the body
//   the SHA-256 of all that came before, behind the last section
import type { ActorRecord, TypeRecord } from '../wire/records.ts';

export const MAGIC = Buffer.from('actorcluster backup\n');
export const BACKUP_FORMAT = 1;
export const LENGTHS_BYTES = 8;
export const DIGEST_BYTES = 32;

/** The part of an actor's record that does not depend on where it runs. */
export type SavedActor = Pick<
  ActorRecord,
  | 'id'
  | 'type'
  | 'code'
  | 'args'
  | 'label'
  | 'group'
  | 'exclusive'
  | 'restarts'
  | 'moves'
  | 'rebalance'
  | 'booking'
  | 'dedicated'
>;

/**
 * The body of `blob` is shipped code or large arguments. That of `actor` or `keyed` is its `StateRecord`. The others have
 * none. `storeFormat` is the format of the store that was saved.
 */
export type SectionHead =
  | { section: 'blob'; hash: string }
  | { section: 'actor'; actor: SavedActor }
  | { section: 'type'; type: string; record: TypeRecord }
  | { section: 'keyed'; id: string }
  | { section: 'end'; startedAt: number; storeFormat: number };

/** The keys in the table `blobs` that an actor needs. */
export function blobsOf({ code, args }: SavedActor): string[] {
  return [code, args].filter((hash) => typeof hash === 'string');
}

/** How far a backup or a restore has come. */
export type OnProgress = (progress: { actors: number; totalActors: number; bytes: number }) => void;
