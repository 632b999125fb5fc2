import { mkdtempSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { conditionOf } from '../../../operator/api/actor-cluster.ts';
import { fileNameOf, newestIn, prune } from '../../../operator/backups/folder.ts';
import { backupCronJob } from '../../../operator/backups/pods.ts';
import { backupFault, backupStatusOf, restoreFault } from '../../../operator/controller/backups.ts';
import { clusterWith, inputs, observe, podOf, withContainer } from './fixtures.ts';

const day = (number: number) => new Date(Date.UTC(2030, 0, number));

function folderWith(files: string[]): string {
  const folder = mkdtempSync(join(tmpdir(), 'actorcluster-backups-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const file of files) writeFileSync(join(folder, file), '');
  return folder;
}

describe('a volume of backups', () => {
  test("keeps the newest of a series, and all that is not the series'", async () => {
    const own = [1, 2, 3].map((number) => fileNameOf('demo.ab', day(number)));
    const others = [fileNameOf('demo.abc', day(1)), 'by-hand.backup', `${own[2]}.0a.partial`];
    const folder = folderWith([...own, ...others, `${own[0]}.0a.partial`]);
    utimesSync(join(folder, `${own[0]}.0a.partial`), day(1), day(1));
    utimesSync(join(folder, others[2]!), day(3), day(3));
    await prune(folder, 'demo.ab', 2, day(3));
    expect(readdirSync(folder).sort()).toEqual([...own.slice(1), ...others].sort());
  });

  test("gives a restore its namesake's newest, or the only cluster's, and never guesses", async () => {
    const [older, newer, other] = [
      fileNameOf('demo.z', day(1)),
      fileNameOf('demo.a', day(2)),
      fileNameOf('x.a', day(3)),
    ];
    expect(await newestIn(folderWith([older, newer, other]), 'demo')).toBe(newer);
    expect(await newestIn(folderWith([older, newer]), 'copy')).toBe(newer);
    await expect(newestIn(folderWith([older, other]), 'copy')).rejects.toThrow('several clusters (demo, x)');
    await expect(newestIn(folderWith([]), 'demo')).rejects.toThrow('no scheduled backup');
  });
});

describe('the status', () => {
  const backup = { schedule: '@daily', claimName: 'files' };
  const cluster = clusterWith({ backup });
  const record = (number: number) => ({ file: `${number}.backup`, time: day(number).toISOString(), actors: number });
  const ended = (number: number, exitCode: number, message: string, role: 'backup' | 'restore' = 'backup') =>
    podOf(role, `${number}`, withContainer({ state: { terminated: { exitCode, message, reason: 'Error' } } }), {
      creationTimestamp: day(number).toISOString(),
    });
  const good = (number: number) => ended(number, 0, JSON.stringify(record(number)));

  test('keeps the last good backup, through a failure and after its pod is gone', () => {
    expect(backupStatusOf(cluster, [good(2), good(1), ended(3, 1, 'no')])).toEqual({ lastBackup: record(2) });
    expect(backupStatusOf({ ...cluster, status: { lastBackup: record(2) } }, [])).toEqual({ lastBackup: record(2) });
  });

  test('has the cause of a failed backup until a later one succeeds', () => {
    const pods = [good(1), ended(2, 1, 'The disk is full.')];
    expect(backupFault(cluster, undefined, pods, day(2))?.message).toContain('The disk is full.');
    expect(backupFault(cluster, undefined, [...pods, good(3)], day(3))).toBeUndefined();
  });

  test('says when a backup that was due has no pod', () => {
    const job = { metadata: { name: 'demo-backup' }, status: { lastScheduleTime: day(2).toISOString() } };
    expect(backupFault(cluster, job, [good(1)], day(2))).toBeUndefined();
    expect(backupFault(cluster, job, [good(1)], day(3))?.message).toContain('has no pod');
  });

  test('is not Ready, and no backup is taken, until the restore is done', () => {
    const restoring = clusterWith({ backup, restore: { claimName: 'files' } });
    const ready = (backups: object) => conditionOf(observe(restoring, [podOf('worker', 'a')], { backups }), 'Ready');
    expect(ready({})).toMatchObject({ status: 'False', reason: 'Restoring' });
    expect(ready({ restoredFrom: record(1) })).toMatchObject({ status: 'True' });
    const isSuspended = (status: object) =>
      backupCronJob({ ...restoring, status }, inputs, restoring.spec.backup!).spec!.suspend;
    expect([isSuspended({}), isSuspended({ restoredFrom: record(1) })]).toEqual([true, false]);
    expect(restoreFault(restoring, [ended(1, 1, 'It is damaged.', 'restore')])?.message).toContain('It is damaged.');
  });
});
