// Writes the CRD, the chart's copy of it and the reference page, all from the schema in operator/api.
import { writeFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { stringify } from 'yaml';
import { customResourceDefinition } from '../operator/api/crd.ts';
import { referencePage } from '../operator/api/reference.ts';

const inProject = (path: string) => fileURLToPath(new URL(`../${path}`, import.meta.url));

/** The text that each generated file should have, by its path. */
export async function generatedFiles(): Promise<Record<string, string>> {
  // Kubernetes reads YAML 1.1, in which more words need quotes.
  const yaml = stringify(customResourceDefinition(), { version: '1.1', aliasDuplicateObjects: false, lineWidth: 0 });
  const crd = `# Written by \`npm run generate\` from the schema in operator/api.\n${yaml}`;
  const page = inProject('docs/resource.md');
  return {
    [inProject('crds/actorclusters.yaml')]: crd,
    [inProject('helm/crds/actorclusters.yaml')]: crd,
    [page]: await format(referencePage(), { ...(await resolveConfig(page)), filepath: page }),
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [path, text] of Object.entries(await generatedFiles())) await writeFile(path, text);
}
