// The messages under `<root>.versions` are JSON, which every release can read.
import { isProcessVersion, type Party } from '../../../wire/protocol.ts';
import type { BusMessage } from '../bus.ts';

export function encodeParty(party: Party): Uint8Array {
  return Buffer.from(JSON.stringify(party));
}

/** Throws if the message names no process. Fields that only `Named` has are not checked. */
export function decodeParty<Named extends Party>({ data }: BusMessage): Named {
  const party = JSON.parse(Buffer.from(data).toString()) as Named | null;
  if (typeof party?.name !== 'string' || !isProcessVersion(party.version)) throw new Error('it names no version');
  return party;
}

/** Where the answer to a question goes. Throws if that is outside the cluster's inboxes. */
export function inboxOf({ reply }: BusMessage, root: string): string {
  if (!reply?.startsWith(`${root}.inbox.`)) throw new Error('it names no inbox of this cluster');
  return reply;
}
