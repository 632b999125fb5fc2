import { amountOf } from '../api/quantity.ts';
import { FIELD_MANAGER } from '../kube/api.ts';
import type { KubeObject } from '../kube/kinds.ts';
import { isFields } from '../resources/merge.ts';

const QUANTITY = /\.(requests|limits)\.|\.sizeLimit$/;

/** The API server leaves out zero values. */
function isEmpty(value: unknown): boolean {
  return !value || (typeof value === 'object' && Object.values(value).every(isEmpty));
}

function holds(live: unknown, wanted: unknown, path: string): boolean {
  if (wanted === undefined || live === wanted) return true;
  if (live === undefined) return isEmpty(wanted);
  if (Array.isArray(wanted)) {
    const sameLength = Array.isArray(live) && live.length === wanted.length;
    return sameLength && wanted.every((item, index) => holds(live[index], item, path));
  }
  if (isFields(wanted)) {
    if (!isFields(live)) return false;
    // One more label would make a selector match nothing.
    if (path.startsWith('.spec.selector') && Object.keys(live).length !== Object.keys(wanted).length) return false;
    return Object.entries(wanted).every(([key, value]) => holds(live[key], value, `${path}.${key}`));
  }
  return QUANTITY.test(path) && amountOf(live as string) === amountOf(wanted as string);
}

/** Whether the live object has all that is wanted. What the server has added, such as defaults, does not count. */
export function satisfies(live: KubeObject, wanted: KubeObject): boolean {
  // The items of a list come without their type.
  return holds(live, { ...wanted, apiVersion: undefined, kind: undefined }, '');
}

/** The records of what others have put into a workload's pod spec. An apply leaves such additions in place. */
export function foreignPodEdits({ metadata }: KubeObject): NonNullable<KubeObject['metadata']['managedFields']> {
  return (metadata.managedFields ?? []).filter(({ manager, fieldsV1 }) => {
    const fields = fieldsV1 as { 'f:spec'?: { 'f:template'?: { 'f:spec'?: object } } } | undefined;
    return manager !== FIELD_MANAGER && fields?.['f:spec']?.['f:template']?.['f:spec'] !== undefined;
  });
}
