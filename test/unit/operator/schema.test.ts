import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { customResourceDefinition, openApiSchema, type CrdSchema } from '../../../operator/api/crd.ts';
import { specSchema } from '../../../operator/api/spec-schema.ts';
import { generatedFiles } from '../../../scripts/generate-crds.ts';

const read = (path: string) => readFileSync(new URL(`../../../${path}`, import.meta.url), 'utf8');

test("crds/, the chart's copy and the reference page match the schema", async () => {
  for (const [path, text] of Object.entries(await generatedFiles())) {
    expect(readFileSync(path, 'utf8'), `${path} is stale: run npm run generate`).toBe(text);
  }
});

test('every field has a description for kubectl explain', () => {
  const undescribed = (node: CrdSchema, path: string): string[] =>
    Object.entries((node.items ?? node).properties ?? {}).flatMap(([name, field]) => [
      ...(field.description ? [] : [`${path}.${name}`]),
      ...undescribed(field, `${path}.${name}`),
    ]);
  // Kubernetes describes metadata itself, and refuses a CRD that does.
  expect(undescribed(openApiSchema(), '')).toEqual(['.metadata', '.metadata.name']);
});

test('the CRD fits the annotation in which a client-side apply keeps it', () => {
  expect(JSON.stringify(customResourceDefinition()).length).toBeLessThan(256 * 1024);
});

test.each(readdirSync(new URL('../../../examples/kubernetes', import.meta.url)).filter((file) => /yaml$/.test(file)))(
  'the sample %s has only fields of the schema',
  (file) => {
    const { spec } = parse(read(`examples/kubernetes/${file}`).split('\n---\n').at(-1)!);
    expect(specSchema.parse(spec)).toMatchObject(spec);
  },
);

test("the chart's default image is the package's version", () => {
  expect(parse(read('helm/Chart.yaml')).appVersion).toBe(JSON.parse(read('package.json')).version);
});
