import { z } from 'zod';
import { validations } from './fields.ts';
import { GROUP, KIND, PLURAL, VERSION } from './identity.ts';
import { specSchema } from './spec-schema.ts';
import { statusSchema } from './status-schema.ts';

/** The part of OpenAPI that a CRD takes. */
export interface CrdSchema {
  type?: string;
  description?: string;
  default?: unknown;
  enum?: unknown[];
  properties?: Record<string, CrdSchema>;
  items?: CrdSchema;
  [keyword: string]: unknown;
}

/** Kubernetes wants a "structural" schema: types outside of any union, and no keywords beyond OpenAPI 3.0's. */
function makeStructural(node: CrdSchema): void {
  delete node.propertyNames;
  if (node['x-kubernetes-int-or-string']) node.anyOf = [{ type: 'integer' }, { type: 'string' }];
  if (node['x-kubernetes-preserve-unknown-fields']) {
    delete node.anyOf;
    delete node.additionalProperties;
  }
  if (node.maximum === 2 ** 31 - 1) node.format = 'int32';
  if (node.maximum === Number.MAX_SAFE_INTEGER) node.format = 'int64';
  if (node.format === 'int64') delete node.maximum;
  if (node.minimum === Number.MIN_SAFE_INTEGER) delete node.minimum;
  for (const child of [...Object.values(node.properties ?? {}), node.items]) if (child) makeStructural(child);
}

const resourceSchema = z
  .object({
    apiVersion: z.string().optional().describe('The API group and version.'),
    kind: z.string().optional().describe('The kind of object.'),
    metadata: z
      .object({
        name: z
          .string()
          .meta(
            validations(
              { rule: 'size(self) <= 40', message: 'the name can have at most 40 characters' },
              {
                rule: "self.matches('^[a-z][-a-z0-9]*$')",
                message: 'the name must start with a letter, and hold only lower-case letters, digits and dashes',
              },
              {
                rule: "!self.matches('-(web|nats|workers)$|-workers-')",
                message:
                  'the name cannot end in -web, -nats or -workers, nor contain -workers-: ' +
                  "it would collide with the names of another cluster's objects",
              },
            ),
          )
          .optional(),
      })
      .optional(),
    spec: specSchema.prefault({}).describe('The cluster that is wanted. Every field is optional.'),
    status: statusSchema.optional().describe('The cluster as the operator last saw it.'),
  })
  .meta(
    validations({
      // Writing down the id that is in use changes nothing, and prepares a file for a later takeover.
      rule:
        'has(oldSelf.spec.dataId) ? has(self.spec.dataId) && self.spec.dataId == oldSelf.spec.dataId : ' +
        '!has(self.spec.dataId) || ' +
        '(has(oldSelf.status) && has(oldSelf.status.dataId) && self.spec.dataId == oldSelf.status.dataId)',
      message: "dataId cannot be changed: it decides where the cluster's data is. Create a new ActorCluster",
    }),
  )
  .describe('A cluster of actor workers, with its supervisors, NATS and Services.');

export function openApiSchema(): CrdSchema {
  const schema = z.toJSONSchema(resourceSchema, { target: 'openapi-3.0', io: 'input' }) as CrdSchema;
  makeStructural(schema);
  return schema;
}

const columns = [
  { name: 'Phase', type: 'string', jsonPath: '.status.phase' },
  { name: 'Workers', type: 'integer', jsonPath: '.spec.workers.replicas' },
  { name: 'Ready', type: 'integer', jsonPath: '.status.readyReplicas' },
  { name: 'Actors', type: 'integer', jsonPath: '.status.actors' },
  { name: 'Store%', type: 'integer', jsonPath: '.status.store.usedPercent' },
  { name: 'Reason', type: 'string', jsonPath: '.status.conditions[?(@.type=="Degraded")].reason' },
  { name: 'Endpoint', type: 'string', jsonPath: '.status.endpoint' },
  { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
  { name: 'Version', type: 'string', jsonPath: '.status.version', priority: 1 },
  { name: 'Leader', type: 'string', jsonPath: '.status.leader', priority: 1 },
  { name: 'Backup', type: 'date', jsonPath: '.status.lastBackup.time', priority: 1 },
  { name: 'Web', type: 'string', jsonPath: '.status.webEndpoint', priority: 1 },
  { name: 'Message', type: 'string', jsonPath: '.status.message', priority: 1 },
];

export function customResourceDefinition(): object {
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${PLURAL}.${GROUP}` },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: { kind: KIND, listKind: `${KIND}List`, plural: PLURAL, singular: 'actorcluster', shortNames: ['ac'] },
      versions: [
        {
          name: VERSION,
          served: true,
          storage: true,
          additionalPrinterColumns: columns,
          subresources: {
            status: {},
            scale: {
              specReplicasPath: '.spec.workers.replicas',
              statusReplicasPath: '.status.replicas',
              labelSelectorPath: '.status.selector',
            },
          },
          schema: { openAPIV3Schema: openApiSchema() },
        },
      ],
    },
  };
}
