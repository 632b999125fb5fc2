// The errors that every store gives, in the same words.
import { ActorError } from '../actor/errors.ts';
import { ABSENT, StoreConflict, type Table } from './store.ts';

/** The error of a store that has been closed. */
export function storeClosed(): ActorError {
  return new ActorError('CLOSED', 'The store is closed.');
}

/** The error of a write that expected another revision. */
export function conflictAt(table: Table, key: string): StoreConflict {
  return new StoreConflict(`The record ${JSON.stringify(key)} in "${table}" was changed by someone else.`);
}

/** Throws `StoreConflict` unless a key whose revision is `actual` may be written as `expected`. */
export function checkRevision(table: Table, key: string, actual: number | undefined, expected: number): void {
  if ((actual ?? ABSENT) !== expected) throw conflictAt(table, key);
}

/** The error for data that a later release wrote. */
export function newerFormat(where: string, found: number, known: number): ActorError {
  return new ActorError(
    'UNAVAILABLE',
    `${where} has storage format version ${found}, and this release reads version ${known}. ` +
      'It was left untouched. Use a newer release of actorcluster.',
  );
}
