import { z } from 'zod';
import { backupRecord } from './backup-schema.ts';
import { count, keyedByName } from './fields.ts';

const condition = z.object({
  type: z.string().describe('Ready, Progressing, Degraded, Reconciling, Stalled, Spread, Sized or Encrypted.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether the condition holds.'),
  reason: z.string().describe('The cause, as one word for programs.'),
  message: z.string().describe('The cause, in plain words.'),
  observedGeneration: z.int().describe('The generation that the condition describes.'),
  lastTransitionTime: z.string().meta({ format: 'date-time' }).describe('When status last changed.'),
});

const group = z.object({
  name: z.string().describe("The group's name."),
  replicas: count.describe('Its pods, apart from those that are leaving.'),
  readyReplicas: count.describe('Those of them that are ready.'),
  drainingReplicas: count.describe('Its pods that are leaving.'),
});

const store = z
  .object({
    used: z.string().describe('The data in the store, rounded up to whole Mi.'),
    limit: z.string().describe('The most that it can hold.'),
    usedPercent: count.describe('used as a share of limit.'),
    copies: count.describe('The copies of the data that are up to date.'),
  })
  .partial();

const upgrade = z.object({
  state: z
    .enum(['Waiting', 'Rolling', 'Done'])
    .describe("Whether the pods wait for their turn, are being replaced, or have this operator's settings."),
  image: z.string().describe("The operator's image."),
  revision: z.string().describe("A hash of the operator's version and of its defaults for clusters."),
});

export const statusSchema = z
  .object({
    phase: z.enum(['Pending', 'Ready', 'Scaling', 'Degraded']).describe('The conditions, in one word.'),
    message: z.string().describe('The cause of the phase, in plain words.'),
    conditions: z
      .array(condition)
      .meta({ ...keyedByName, 'x-kubernetes-list-map-keys': ['type'] })
      .describe('Whether the cluster serves, is changing, and has a fault.'),
    observedGeneration: z.int().describe('The generation that the status describes.'),
    endpoint: z.string().describe('The NATS URL to give to connect.'),
    endpoints: z.array(z.string()).describe('That URL first, then others that reach the cluster.'),
    cluster: z.string().describe('The cluster name to give to connect.'),
    webEndpoint: z.string().describe('The URL of the dashboard and the HTTP API.'),
    leader: z.string().describe('The pod of the leading supervisor.'),
    version: z.string().describe("The leading supervisor's release."),
    actors: count.describe('How many actors there are.'),
    store: store.describe('How full the store is.'),
    lastBackup: backupRecord.describe('The last scheduled backup that succeeded.'),
    restoredFrom: backupRecord.describe('The backup that the cluster has started from.'),
    dataId: z.string().describe('The name of the data, for the dataId of a later ActorCluster.'),
    upgrade: upgrade.describe('How far an upgrade of the operator has reached this cluster.'),
    replicas: count.describe('Pods of the default group.'),
    readyReplicas: count.describe('Ready pods of the default group.'),
    selector: z.string().describe("The label selector of the default group's pods, for autoscalers."),
    groups: z.array(group).meta(keyedByName).describe('Each worker group.'),
  })
  .partial();
