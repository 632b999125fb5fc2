import { openApiSchema, type CrdSchema } from './crd.ts';

type Fields = Record<string, CrdSchema>;

const ROLES = ['supervisors', 'web', 'workers', 'nats'];
const INTRODUCTION = `# The ActorCluster resource

<!-- Written by \`npm run generate\` from the schema in operator/api. -->

\`apiVersion: actorcluster.dev/v1\`, \`kind: ActorCluster\`, short name \`ac\`. Every field is optional.
[Kubernetes](kubernetes.md) is the manual, and \`kubectl explain ac.spec\` prints the same descriptions as this page.

A name has at most 40 characters and starts with a letter. It cannot end in \`-web\`, \`-nats\` or \`-workers\`, nor
contain \`-workers-\`.`;

function typeOf(field: CrdSchema): string {
  if (field.enum) return field.enum.map((value) => `\`${String(value)}\``).join(', ');
  if (field.items) return `list of ${typeOf(field.items)}s`;
  return field.type ?? 'quantity';
}

function defaultOf(field: CrdSchema | undefined): string {
  const value = field?.default as string | object | undefined;
  return value === undefined || typeof value === 'object' ? '' : `\`${value}\``;
}

function rows(fields: Fields, prefix = ''): string[][] {
  return Object.entries(fields).flatMap(([name, field]) => [
    [`\`${prefix}${name}\``, typeOf(field), defaultOf(field), field.description ?? ''],
    ...rows((field.items ?? field).properties ?? {}, `${prefix}${name}${field.items ? '[]' : ''}.`),
  ]);
}

function table(head: string[], body: string[][]): string {
  return [head, head.map(() => '---'), ...body].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

function fieldTable(fields: Fields): string {
  return table(['Field', 'Type', 'Default', 'Meaning'], rows(fields));
}

function mapFields(fields: Fields, change: (field: CrdSchema, name: string) => CrdSchema | false): Fields {
  const changed = Object.entries(fields).map(([name, field]) => [name, change(field, name)] as const);
  return Object.fromEntries(changed.filter((entry): entry is [string, CrdSchema] => entry[1] !== false));
}

/** The reference page, in Markdown. What all roles share is listed once. */
export function referencePage(): string {
  const { spec, status } = openApiSchema().properties as Record<'spec' | 'status', { properties: Fields }>;
  const fieldsOf = (role: string): Fields => (spec.properties[role]!.items ?? spec.properties[role]!).properties!;
  const shared = fieldsOf('supervisors');
  const ownFields = (role: string): Fields =>
    mapFields(fieldsOf(role), (field, name) => field.description !== shared[name]?.description && field);
  const outline = mapFields(spec.properties, (field, name) =>
    [...ROLES, 'workerGroups'].includes(name)
      ? { ...field, properties: {}, items: field.items && { type: 'object' } }
      : field,
  );
  const sizes = ['replicas', 'cpu', 'memory'];
  return [
    INTRODUCTION,
    '## spec',
    fieldTable(outline),
    '## Every role',
    '`supervisors`, `web`, `workers`, `nats` and each entry of `workerGroups` take these fields.',
    fieldTable(mapFields(shared, (field) => ({ ...field, default: undefined }))),
    table(
      ['Defaults of', ...sizes.map((name) => `\`${name}\``)],
      ROLES.map((role) => [`\`${role}\``, ...sizes.map((name) => defaultOf(fieldsOf(role)[name]))]),
    ),
    '## workers and workerGroups',
    'Only the entries of `workerGroups` have a `name`, and they must.',
    fieldTable(ownFields('workerGroups')),
    '## nats',
    fieldTable(ownFields('nats')),
    '## status',
    table(
      ['Field', 'Type', 'Meaning'],
      rows(status.properties).map((cells) => cells.toSpliced(2, 1)),
    ),
  ].join('\n\n');
}
