import { ActorError } from '../../actor/errors.ts';
import type { Handlers } from '../../rpc/endpoint.ts';
import { ABSENT } from '../../store/store.ts';
import { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Leadership } from '../leadership.ts';

export function restoreRequests(lead: Leadership): Handlers<'restore' | 'finishRestore'> {
  const held: DirectoryEntry[] = [];
  let allowed: Promise<void> | undefined;
  return {
    async restore({ record }) {
      await (allowed ??= lead.versions.require(2, 'Restoring a backup')).catch((error: unknown) => {
        allowed = undefined;
        throw error;
      });
      const missing = await lead.blobs.missing([record.code, record.args]);
      if (!(await lead.parts.store.has('states', record.uid))) missing.push(record.uid);
      const known = lead.directory.entries.get(record.id);
      if (known?.record.uid === record.uid) return undefined;
      if (known) throw new ActorError('ACTOR_EXISTS', `Actor "${record.id}" exists already.`, { actorId: record.id });
      if (missing.length > 0) return { missing };
      const entry = new DirectoryEntry(lead.env, record, ABSENT);
      Object.assign(entry, { inherited: true, reason: 'restarted', status: 'waiting' });
      lead.directory.add(entry);
      await lead.directory.write(entry, record);
      held.push(entry);
      return undefined;
    },
    finishRestore() {
      for (const entry of held.splice(0)) lead.reconciler.reconcile(entry);
    },
  };
}
