import { z } from 'zod';
import { backupFields } from './backup-schema.ts';
import { bytes, count, host, keyedByName, objectName, text, textMap, validations, type Validation } from './fields.ts';
import { DEFAULT_GROUP } from './identity.ts';
import { groupFields, groupRules, roleFields } from './role-schema.ts';
import { securityFields, securityRules } from './security-schema.ts';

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

/** A quantity is a string or an integer, and CEL compares only quantities. */
const storageOf = (nats: string): string => `quantity(string(${nats}.storage))`;

// The API server also tries these on the default `{}`, before it fills in the fields.
const growsOnly: Validation[] = [
  {
    rule: '!has(self.replicas) || self.replicas >= oldSelf.replicas',
    message: 'replicas cannot be lowered. Restore a backup into a new ActorCluster',
  },
  {
    rule: `!has(self.storage) || !${storageOf('self')}.isLessThan(${storageOf('oldSelf')})`,
    message: 'storage cannot be lowered: a volume cannot shrink. Restore a backup into a new ActorCluster',
  },
];

const natsUrl = String.raw`((nats|tls)://)?[^\s@,/]+/?`;

const nats = z
  .object({
    ...roleFields({ replicas: 1, cpu: '100m', memory: '512Mi' }),
    replicas: count
      .meta({ enum: [1, 3, 5] })
      .default(1)
      .describe('Servers, each with a copy of the data: 1, 3 or 5. With url, the copies to ask for. It can only grow.'),
    image: text.default('nats:2.15.3').describe('The NATS image.'),
    storage: bytes.default('1Gi').describe("The size of each server's volume. It can only grow."),
    keepVolumes: z
      .boolean()
      .optional()
      .describe('With true, the volumes stay when the ActorCluster is deleted. A new one takes them over by dataId.'),
    storageClassName: z
      .string()
      .max(253)
      .optional()
      .describe("The volumes' storage class. Default: that of Kubernetes. Cannot be changed."),
    tlsSecretName: objectName
      .optional()
      .describe('TLS for clients alone: a Secret with tls.crt, tls.key and optionally ca.crt. Prefer spec.tls.'),
    url: text
      .regex(new RegExp(`^${natsUrl}(, ?${natsUrl})*$`))
      .optional()
      .describe('Your own NATS with JetStream: URLs with no credentials, separated by commas. Cannot be changed.'),
    secretName: objectName.optional().describe('With url: a Secret with token and optionally ca.crt.'),
  })
  .meta(
    validations(
      ...['url', 'storageClassName'].map(unchanging),
      ...growsOnly,
      { rule: 'has(self.url) || !has(self.secretName)', message: 'secretName is for your own NATS: give url too' },
      {
        rule: '!has(self.url) || !has(self.tlsSecretName)',
        message: 'tlsSecretName is for the NATS that the operator runs. With url, put ca.crt in the Secret secretName',
      },
    ),
  );

const nodePort = count.min(30_000).max(32_767);

const serviceType = z.enum(['NodePort', 'ClusterIP', 'LoadBalancer']);

function nodePortNeedsType(service: string): Validation {
  return {
    rule: `!has(self.${service}NodePort) || (has(self.${service}Type) ? self.${service}Type : self.type) != 'ClusterIP'`,
    message: 'a ClusterIP Service has no node ports',
  };
}

const service = z
  .object({
    type: serviceType.default('NodePort').describe('The type of both Services.'),
    clientType: serviceType.optional().describe('The type of the Service for clients. Default: type.'),
    webType: serviceType.optional().describe('The type of the Service of the dashboard. Default: type.'),
    clientAnnotations: textMap.optional().describe('Annotations of the Service for clients.'),
    webAnnotations: textMap.optional().describe('Annotations of the Service of the dashboard.'),
    ipFamilyPolicy: z
      .enum(['SingleStack', 'PreferDualStack', 'RequireDualStack'])
      .optional()
      .describe('Whether both Services have an address of each IP family. Default: SingleStack.'),
    host: host
      .optional()
      .describe('The name or address, with no port, that the status gives to clients. Default: one that is found.'),
    clientNodePort: nodePort.optional().describe('The node port for clients, 30000 to 32767. Default: a free one.'),
    webNodePort: nodePort.optional().describe('The node port of the dashboard, 30000 to 32767. Default: a free one.'),
  })
  .meta(
    validations(...['client', 'web'].map(nodePortNeedsType), {
      rule: '!has(self.clientNodePort) || !has(self.webNodePort) || self.clientNodePort != self.webNodePort',
      message: 'clientNodePort and webNodePort must differ',
    }),
  );

const debug = z.object({
  slowCallMs: count.optional().describe('A call that takes longer is logged, in milliseconds. Default: 10000.'),
  deadlockMs: count.optional().describe('How soon a deadlock is found, in milliseconds. Default: 1000.'),
  onDeadlock: z.enum(['fail', 'warn']).optional().describe('Whether one call of a deadlock fails. Default: fail.'),
  hungPoolMs: count.optional().describe('A pool blocked this long is killed, in milliseconds. Default: 0, never.'),
});

const spec = z.object({
  image: text.regex(/^\S+$/).optional().describe("The image of all roles but NATS. Default: the operator's own."),
  imagePullPolicy: z
    .enum(['Always', 'IfNotPresent', 'Never'])
    .optional()
    .describe(
      "When that image is pulled. Default: the chart's policy for its own image; else Always for the tag latest, and IfNotPresent.",
    ),
  imagePullSecrets: z
    .array(z.object({ name: objectName.describe("The Secret's name.") }))
    .meta(keyedByName)
    .optional()
    .describe("Secrets for pulling images. Default: the chart's."),
  paused: z.boolean().optional().describe('With true, the operator changes nothing but the status.'),
  dataId: z
    .string()
    .regex(/^[a-z0-9]{1,8}$/)
    .optional()
    .describe(
      'The data to take over: the status.dataId of an earlier ActorCluster of this name and namespace. ' +
        'Data that does not exist starts empty. Default: a new id. Cannot be changed.',
    ),
  actors: text.optional().describe('The path of an actors module in the image.'),
  codeUpload: z.boolean().default(true).describe('With false, workers refuse the code that clients ship.'),
  preload: z
    .array(text.regex(/^[^,]+$/))
    .max(16)
    .optional()
    .describe('Modules in the image that each pool loads first, such as the set-up of OpenTelemetry.'),
  rebalance: z.boolean().optional().describe('With false, actors are never moved to even out the load. Default: true.'),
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
  ...securityFields,
  ...backupFields,
});

export const specSchema = spec.meta(validations(...securityRules));
