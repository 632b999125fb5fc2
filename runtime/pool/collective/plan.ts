// What a member means to do in an operation. Rank 0 compares the plans of all before any data moves.
import type { ReduceOperation } from '../../actor/collective.ts';
import { checkValue, integer, invalid, oneOf, rule } from '../../actor/option-checks.ts';
import { OPERATIONS, typeOf, type ArrayType } from './arrays.ts';

export interface Plan {
  name: string;
  operation?: ReduceOperation;
  root?: number;
  /** Absent where the member gives no array. */
  shape?: { type: ArrayType; length: number };
}

/** What a member's call gives. A part that the operation does not take is absent. */
export type Arguments = Omit<Plan, 'shape'> & { array?: unknown };

const typedArray = rule('a typed array', (value) => typeOf(value) !== undefined);
const BITWISE = ['and', 'or', 'xor'];

/** Throws `INVALID_OPTION`. */
export function planOf(given: Arguments, size: number): Plan {
  const { array, ...plan } = given;
  const { name, operation, root } = plan;
  if ('root' in given) checkValue(root, integer(0, size - 1), `The root given to ${name}`);
  if ('operation' in given) checkValue(operation, oneOf(...OPERATIONS), `The operation given to ${name}`);
  if (!('array' in given)) return plan;
  checkValue(array, typedArray, `The array given to ${name}`);
  const type = typeOf(array)!;
  if (type.startsWith('Float') && BITWISE.includes(operation ?? '')) {
    throw invalid(`The operation "${operation}" is bitwise, so ${name} needs an array of integers, not a ${type}.`);
  }
  return { ...plan, shape: { type, length: (array as Uint8Array).length } };
}

function describe({ name, operation, root, shape }: Plan): string {
  const parts = [
    shape && `${shape.type}(${shape.length})`,
    operation && `"${operation}"`,
    root === undefined ? '' : `root ${root}`,
  ];
  return `${name}(${parts.filter(Boolean).join(', ')})`;
}

/** The plan that all members follow, or why they cannot. `plans` are by rank. */
export function agree(plans: Plan[]): Plan | string {
  const first = plans[0]!;
  // In a scatter, only the root has an array.
  const essence = (plan: Plan): string => describe(plan.name === 'scatter' ? { ...plan, shape: undefined } : plan);
  const other = plans.findIndex((plan) => essence(plan) !== essence(first));
  if (other < 0) return plans[first.root ?? 0]!;
  return `its members disagree. Rank 0 called ${describe(first)}, and rank ${other} called ${describe(plans[other]!)}.`;
}
