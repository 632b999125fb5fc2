import { z } from 'zod';
import { bytes, count, keyedByName, objectName, text, validations, type Validation } from './fields.ts';
import { DEFAULT_GROUP } from './identity.ts';
import { groupFields, groupRules, roleFields } from './role-schema.ts';

const namedGroup = z
  .object({
    name: z
      .string()
      .max(14)
      .regex(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/)
      .meta(validations({ rule: `self != '${DEFAULT_GROUP}'`, message: 'default is the name of spec.workers' }))
      .describe("The group's name, as placement.group gives it: at most 14 lower-case letters, digits and dashes."),
    ...groupFields,
  })
  .meta(groupRules);

function unchanging(field: string): Validation {
  return {
    rule: `has(self.${field}) == has(oldSelf.${field}) && (!has(self.${field}) || self.${field} == oldSelf.${field})`,
    message: `${field} cannot be changed: it decides where the cluster's data is. Create a new ActorCluster`,
  };
}

const natsUrl = String.raw`((nats|tls)://)?[^\s@,/]+/?`;

const nats = z
  .object({
    ...roleFields({ replicas: 1, cpu: '100m', memory: '512Mi' }),
    replicas: count
      .meta({ enum: [1, 3, 5] })
      .default(1)
      .describe(
        'Servers, each with a copy of the data: 1, 3 or 5. With url, the copies to ask for. Cannot be changed.',
      ),
    image: text.default('nats:2.15.3').describe('The NATS image.'),
    storage: bytes.default('1Gi').describe("The size of each server's volume. Cannot be changed."),
    storageClassName: z
      .string()
      .max(253)
      .optional()
      .describe("The volumes' storage class. Default: that of Kubernetes. Cannot be changed."),
    tlsSecretName: objectName
      .optional()
      .describe('A Secret with tls.crt, tls.key and optionally ca.crt. Clients must then use TLS.'),
    url: text
      .regex(new RegExp(`^${natsUrl}(, ?${natsUrl})*$`))
      .optional()
      .describe('Your own NATS with JetStream: URLs with no credentials, separated by commas. Cannot be changed.'),
    secretName: objectName.optional().describe('With url: a Secret with token and optionally ca.crt.'),
  })
  .meta(
    validations(
      ...['url', 'replicas', 'storage', 'storageClassName'].map(unchanging),
      { rule: 'has(self.url) || !has(self.secretName)', message: 'secretName is for your own NATS: give url too' },
      {
        rule: '!has(self.url) || !has(self.tlsSecretName)',
        message: 'tlsSecretName is for the NATS that the operator runs. With url, put ca.crt in the Secret secretName',
      },
    ),
  );

const nodePort = count.min(30_000).max(32_767);

const service = z
  .object({
    type: z.enum(['NodePort', 'ClusterIP', 'LoadBalancer']).default('NodePort').describe('The type of both Services.'),
    host: text
      .regex(/^([-.a-zA-Z0-9]+|[0-9a-fA-F]*:[0-9a-fA-F]*:[:.0-9a-fA-F]*)$/)
      .optional()
      .describe('The name or address, with no port, that the status gives to clients. Default: one that is found.'),
    clientNodePort: nodePort.optional().describe('The node port for clients, 30000 to 32767. Default: a free one.'),
    webNodePort: nodePort.optional().describe('The node port of the dashboard, 30000 to 32767. Default: a free one.'),
  })
  .meta(
    validations(
      {
        rule: "self.type != 'ClusterIP' || !(has(self.clientNodePort) || has(self.webNodePort))",
        message: 'a ClusterIP Service has no node ports',
      },
      {
        rule: '!has(self.clientNodePort) || !has(self.webNodePort) || self.clientNodePort != self.webNodePort',
        message: 'clientNodePort and webNodePort must differ',
      },
    ),
  );

const debug = z.object({
  slowCallMs: count.optional().describe('A call that takes longer is logged, in milliseconds. Default: 10000.'),
  deadlockMs: count.optional().describe('How soon a deadlock is found, in milliseconds. Default: 1000.'),
  onDeadlock: z.enum(['fail', 'warn']).optional().describe('Whether one call of a deadlock fails. Default: fail.'),
  hungPoolMs: count.optional().describe('A pool blocked this long is killed, in milliseconds. Default: 0, never.'),
});

export const specSchema = z.object({
  image: text.regex(/^\S+$/).optional().describe("The image of all roles but NATS. Default: the operator's own."),
  imagePullPolicy: z
    .enum(['Always', 'IfNotPresent', 'Never'])
    .optional()
    .describe('When that image is pulled. Default: Always for the tag latest, else IfNotPresent.'),
  imagePullSecrets: z
    .array(z.object({ name: objectName.describe("The Secret's name.") }))
    .meta(keyedByName)
    .optional()
    .describe('Secrets for pulling images.'),
  actors: text.optional().describe('The path of an actors module in the image.'),
  codeUpload: z.boolean().default(true).describe('With false, workers refuse the code that clients ship.'),
  readinessPort: count
    .min(1024)
    .max(65_535)
    .meta(validations({ rule: 'self != 7104', message: '7104 is the port of the dashboard' }))
    .default(15_031)
    .describe('The port of /readyz, /healthz and /metrics in each pod.'),
  metrics: z
    .object({
      backend: z
        .enum(['console', 'prometheus', 'cluster'])
        .default('prometheus')
        .describe("The log, each pod's /metrics, or the supervisor's /metrics for all pods."),
    })
    .prefault({})
    .describe('Where metrics go.'),
  debug: debug.optional().describe('The detection of slow calls, deadlocks and blocked pools.'),
  supervisors: z
    .object(roleFields({ replicas: 1, cpu: '250m', memory: '256Mi' }))
    .prefault({})
    .describe('The pods that place and recover actors. One leads; the others stand by.'),
  web: z
    .object(roleFields({ replicas: 0, cpu: '100m', memory: '256Mi' }))
    .prefault({})
    .describe('Pods for the dashboard and the HTTP API. With none, the supervisors serve both.'),
  workers: z.object(groupFields).meta(groupRules).prefault({}).describe('The worker group named default.'),
  // The API server prices each rule by the most items there can be, and these must stay within its budget.
  workerGroups: z.array(namedGroup).max(15).meta(keyedByName).optional().describe('Up to 15 more worker groups.'),
  nats: nats.prefault({}).describe('The broker, which also holds the stored state.'),
  service: service.prefault({}).describe('How clients and browsers reach the cluster.'),
});
