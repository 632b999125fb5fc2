import { z } from 'zod';
import {
  anyFields,
  bytes,
  cores,
  count,
  intOrString,
  keyedByName,
  shareOrBytes,
  text,
  textMap,
  validations,
} from './fields.ts';

const variable = z
  .object({
    name: text.describe("The variable's name."),
    value: z.string().optional().describe('Its value.'),
    valueFrom: anyFields.optional().describe('Where its value comes from, as in a container.'),
  })
  .meta(
    validations({ rule: '!(has(self.value) && has(self.valueFrom))', message: 'give value or valueFrom, not both' }),
  );

const toleration = z.object({
  key: z.string().optional().describe("The taint's key. Empty matches every key."),
  operator: z.enum(['Equal', 'Exists']).optional().describe('Whether the value must be equal, or may be anything.'),
  value: z.string().optional().describe("The taint's value."),
  effect: z.string().optional().describe("The taint's effect. Empty matches every effect."),
  tolerationSeconds: z.int().optional().describe('How long a pod stays on a node with a NoExecute taint.'),
});

const podTemplate = z.object({
  metadata: z
    .object({
      labels: textMap.optional().describe("More labels. The operator's own cannot be changed."),
      annotations: textMap.optional().describe('More annotations.'),
    })
    .optional()
    .describe("Additions to each pod's metadata."),
  spec: anyFields.optional().describe('Part of a pod spec.'),
  remove: z
    .array(text.regex(/^\/(spec|metadata)\/.+$/))
    .max(32)
    .optional()
    .describe(
      'Fields to take out, as JSON pointers such as /spec/securityContext/runAsUser. ' +
        'An item of a list is given by its name: /spec/containers/main/livenessProbe.',
    ),
});

export const podTemplateField = podTemplate
  .optional()
  .describe('Merged over the generated pod template, containers by name. The main container is named main.');

/** What every role takes. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the spec's types are inferred from this
export function roleFields(defaults: { replicas: number; cpu: string; memory: string }) {
  return {
    replicas: count.default(defaults.replicas).describe('How many pods run.'),
    cpu: cores
      .default(defaults.cpu)
      .describe("Each pod's CPU request, such as 2, 0.5 or 250m. Only pinCores sets a limit."),
    memory: bytes.default(defaults.memory).describe("Each pod's memory request and limit, such as 512Mi or 4Gi."),
    env: z
      .array(variable)
      .max(256)
      .meta(keyedByName)
      .optional()
      .describe("Environment variables of the main container. They win over the operator's."),
    nodeSelector: textMap.optional().describe('Labels that a node must have.'),
    tolerations: z.array(toleration).optional().describe('Taints that the pods tolerate.'),
    podTemplate: podTemplateField,
  };
}

const podsOrShare = intOrString('[0-9]{1,3}%');

const strategy = z
  .object({
    type: z.enum(['RollingUpdate', 'Recreate']).optional().describe('Recreate ends all old pods before any new one.'),
    rollingUpdate: z
      .object({
        maxSurge: podsOrShare.optional().describe('Pods, or a share of them, that may exist above replicas.'),
        maxUnavailable: podsOrShare.optional().describe('Pods, or a share of them, that may be missing.'),
      })
      .optional()
      .describe('The pace of a rolling update.'),
  })
  .meta(
    validations({
      rule: "!has(self.rollingUpdate) || !has(self.type) || self.type == 'RollingUpdate'",
      message: 'rollingUpdate cannot be given with the type Recreate',
    }),
  );

const autoscale = z
  .object({
    min: count.default(1).describe('The fewest workers. With 0, an idle group goes away until it is needed.'),
    max: count.min(1).describe('The most workers.'),
    cooldownSeconds: count
      .max(86_400)
      .default(300)
      .describe('The group shrinks only to the most that it has needed in this time.'),
  })
  .meta(validations({ rule: 'self.min <= self.max', message: 'min cannot be above max' }));

export const groupFields = {
  ...roleFields({ replicas: 1, cpu: '250m', memory: '1Gi' }),
  autoscale: autoscale.optional().describe('Has the operator set replicas by the load.'),
  minReady: count
    .optional()
    .describe('Workers that must be ready for the cluster to be. At most replicas. Default: all, or autoscale.min.'),
  pools: count.max(1024).optional().describe('CPU pools in each worker. Default: cpu rounded up.'),
  pinCores: z
    .boolean()
    .default(false)
    .describe(
      "Pins each pool to a core that the pod has to itself. It needs a whole cpu and the kubelet's static CPU policy.",
    ),
  cacheMemory: shareOrBytes
    .default('40%')
    .describe('The size of the memory-backed /dev/shm, as a share of memory or a quantity. It counts against memory.'),
  spillPaths: z
    .array(text.regex(/^\//))
    .max(16)
    .optional()
    .describe('Host folders for large values that do not fit the cache. Default: an emptyDir.'),
  drainSeconds: count
    .min(1)
    .max(86_400)
    .default(120)
    .describe('How long a leaving worker has to finish calls and move its actors, in seconds.'),
  gpus: count.max(64).default(0).describe('GPUs for each worker. Each gets a pool of its own, labelled gpu.'),
  gpuResource: text
    .default('nvidia.com/gpu')
    .describe('The resource that gpus requests. A taint with this key is tolerated.'),
  strategy: strategy
    .optional()
    .describe('How pods are replaced, as in a Deployment. Default: new pods first, but old first with gpus.'),
};

export const groupRules = validations(
  { rule: '!has(self.pools) || self.pools > 0 || self.gpus > 0', message: 'pools can be 0 only in a group with gpus' },
  {
    rule:
      '!has(self.cacheMemory) || ' +
      "type(self.cacheMemory) != string || type(self.memory) != string || self.cacheMemory.endsWith('%') || " +
      'quantity(self.cacheMemory).isLessThan(quantity(self.memory))',
    message: 'cacheMemory must be less than memory, of which it is a part',
  },
);
