type Fields = Record<string, unknown>;

/** The lists whose items are matched by a key. A container is merged with its match; other items replace theirs. */
const LIST_KEYS = new Map([
  ...['containers', 'initContainers', 'env', 'volumes', 'imagePullSecrets'].map((list) => [list, 'name'] as const),
  ['volumeMounts', 'mountPath'],
  ['ports', 'containerPort'],
]);

export function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function mergeLists(base: unknown[], over: unknown[], name: string): unknown[] {
  if (name === 'tolerations') return [...base, ...over];
  const key = LIST_KEYS.get(name);
  if (!key) return over;
  const merged = [...base];
  for (const item of over) {
    const index = merged.findIndex((each) => isFields(each) && isFields(item) && each[key] === item[key]);
    if (index === -1) merged.push(item);
    else merged[index] = /containers$/i.test(name) ? mergeValues(merged[index], item, '') : item;
  }
  return merged;
}

function mergeValues(base: unknown, over: unknown, name: string): unknown {
  if (over === undefined) return base;
  if (Array.isArray(base) && Array.isArray(over)) return mergeLists(base, over, name);
  if (!isFields(over)) return over;
  const fields = new Map(Object.entries(isFields(base) ? base : {}));
  for (const [key, value] of Object.entries(over)) {
    if (value === null) fields.delete(key);
    else fields.set(key, mergeValues(fields.get(key), value, key));
  }
  return Object.fromEntries(fields);
}

function without(value: unknown, [step, ...rest]: string[]): unknown {
  if (Array.isArray(value)) {
    const isMeant = (item: unknown): boolean => isFields(item) && (item.name ?? item.key) === step;
    return value.flatMap((item: unknown) => (!isMeant(item) ? [item] : rest.length > 0 ? [without(item, rest)] : []));
  }
  if (!isFields(value) || !Object.hasOwn(value, step!)) return value;
  const { [step!]: found, ...others } = value;
  return rest.length > 0 ? { ...value, [step!]: without(found, rest) } : others;
}

/** Takes out the field at a JSON pointer, in which a list's item is given by its name or key. It may be absent. */
export function remove<T>(base: T, pointer: string): T {
  const steps = pointer.split('/').slice(1);
  return without(
    base,
    steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~')),
  ) as T;
}

/** Lays `over` on `base`, much as `kubectl patch` would. A null removes a field. */
export function merge<T>(base: T, over: object | undefined): T {
  return mergeValues(base, over, '') as T;
}
