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

/** Lays `over` on `base`, much as `kubectl patch` would. A null removes a field. */
export function merge<T>(base: T, over: object | undefined): T {
  return mergeValues(base, over, '') as T;
}
