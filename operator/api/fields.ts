// The small types from which the schema is put together. What `meta` holds goes into the CRD as it is.
import { z } from 'zod';

const NUMBER = String.raw`([0-9]+(\.[0-9]+)?|\.[0-9]+)`;
const BYTES = `${NUMBER}([KMGTP]i|[kmMGTP]|e[0-9]{1,2})?`;

export interface Validation {
  /** A CEL expression that must hold. */
  rule: string;
  message: string;
}

export function validations(...rules: Validation[]): Record<string, unknown> {
  return { 'x-kubernetes-validations': rules };
}

export const keyedByName = { 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['name'] };

export const count = z.int32().min(0);
export const text = z.string().min(1).max(1024);
export const objectName = z
  .string()
  .max(253)
  .regex(/^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$/);
export const host = text.regex(/^([-.a-zA-Z0-9]+|[0-9a-fA-F]*:[0-9a-fA-F]*:[:.0-9a-fA-F]*)$/);
export const textMap = z.record(z.string(), z.string());
export const anyFields = z.record(z.string(), z.unknown()).meta({ 'x-kubernetes-preserve-unknown-fields': true });

export function intOrString(pattern: string, ...rules: Validation[]): z.ZodUnion<readonly [z.ZodInt, z.ZodString]> {
  return z.union([z.int(), z.string()]).meta({
    'x-kubernetes-int-or-string': true,
    pattern: `^(${pattern})$`,
    maxLength: 32,
    minimum: 0,
    ...(rules.length > 0 && validations(...rules)),
  });
}

export const bytes = intOrString(BYTES, {
  rule: "type(self) == string ? !quantity(self).isLessThan(quantity('16Mi')) : self >= 16777216",
  message: 'must be at least 16Mi. In Kubernetes, m means thousandths and no unit means bytes: write 512Mi, not 512m',
});

export const shareOrBytes = intOrString(`[1-9][0-9]?%|${BYTES}`, {
  rule: "type(self) == string ? self.endsWith('%') || !quantity(self).isLessThan(quantity('1Mi')) : self >= 1048576",
  message: 'must be a share such as 40%, or at least 1Mi. In Kubernetes, m means thousandths: write 512Mi, not 512m',
});

/**
 * Int-or-string would refuse `cpu: 0.5`, which every pod accepts. A CRD has no type for "number or string", so the
 * field has none, and bounds that cannot be met shut out the other types.
 */
export const cores = z.union([z.number(), z.string()]).meta({
  'x-kubernetes-preserve-unknown-fields': true,
  pattern: `^${NUMBER}m?$`,
  minimum: 0,
  not: { enum: [true, false] },
  allOf: [{ minProperties: 1, maxProperties: 0, minItems: 1, maxItems: 0 }],
});
