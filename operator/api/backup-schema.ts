import { z } from 'zod';
import { bytes, count, objectName, text } from './fields.ts';
import { podTemplateField } from './role-schema.ts';

const podFields = {
  memory: bytes.default('512Mi').describe("The pod's memory request and limit."),
  podTemplate: podTemplateField,
};

const backup = z.object({
  schedule: text.describe('When to back up, as in a CronJob: 0 3 * * * is each day at 03:00.'),
  timeZone: text.optional().describe("The schedule's time zone, such as Europe/Paris. Default: that of Kubernetes."),
  claimName: objectName.describe('Your PersistentVolumeClaim for the files. The operator never deletes it.'),
  keep: count.min(1).default(7).describe('How many backups of this cluster stay on the volume.'),
  ...podFields,
});

const restore = z.object({
  claimName: objectName.describe('The PersistentVolumeClaim that holds the backup.'),
  file: text.optional().describe("The backup's path in that volume. Default: the newest scheduled backup."),
  ...podFields,
});

export const backupFields = {
  backup: backup.optional().describe('Scheduled backups of the durable actors.'),
  restore: restore.optional().describe('A backup to start from. It is restored once, and only into an empty cluster.'),
};

/** What a backup's or a restore's pod leaves as its termination message, and what the status shows of it. */
export const backupRecord = z.object({
  file: z.string().describe("The backup's path in its volume."),
  time: z.string().meta({ format: 'date-time' }).describe('When the backup began.'),
  actors: count.describe('How many actors it holds.'),
});
