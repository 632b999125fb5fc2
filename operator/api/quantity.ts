export type Quantity = number | string;

const SUFFIXES: Record<string, number> = {
  ...Object.fromEntries([...'kMGTP'].map((letter, index) => [letter, 1000 ** (index + 1)])),
  ...Object.fromEntries([...'KMGTP'].map((letter, index) => [`${letter}i`, 1024 ** (index + 1)])),
};

/** The number that a Kubernetes quantity stands for, or NaN. */
export function amountOf(quantity: Quantity): number {
  const [, digits, suffix] = /^([\d.]+(?:e\d+)?)([a-zA-Z]*)$/.exec(String(quantity)) ?? [];
  if (suffix === 'm') return Number(digits) / 1000;
  return Number(digits) * (suffix ? (SUFFIXES[suffix] ?? NaN) : 1);
}

/** Bytes in the largest binary unit that holds them exactly. */
export function bytesAsQuantity(bytes: number): string {
  const suffix = ['Ti', 'Gi', 'Mi', 'Ki'].find((each) => bytes > 0 && bytes % SUFFIXES[each]! === 0);
  return suffix ? `${bytes / SUFFIXES[suffix]!}${suffix}` : String(bytes);
}
