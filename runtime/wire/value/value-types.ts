import { ActorError, messageOf } from '../../actor/errors.ts';
import { invalid } from '../../actor/option-checks.ts';
import { isValueType, type ValueType } from '../../actor/value-type.ts';

/** The user's own classes of values, as one actors module or one program knows them. */
export interface ValueTypes {
  ofPrototype(prototype: object): ValueType | undefined;
  named(name: string): ValueType | undefined;
}

/** The `valueTypes` of a module. An export of that name that holds something else is passed over. */
export function exportedValueTypes(exports: Record<string, unknown>): ValueTypes | undefined {
  const listed = Array.isArray(exports.valueTypes) ? new Set(exports.valueTypes.filter(isValueType)) : undefined;
  if (!listed?.size) return undefined;
  const byName = new Map<string, ValueType>();
  const byPrototype = new Map<object, ValueType>();
  for (const type of listed) {
    if (byName.has(type.name)) throw invalid(`valueTypes has two types with the name "${type.name}". Rename one.`);
    byName.set(type.name, type);
    // A class may be listed again under a former name, so that stored values still open. The first is the one written.
    if (!byPrototype.has(type.prototype)) byPrototype.set(type.prototype, type);
  }
  return { ofPrototype: (prototype) => byPrototype.get(prototype), named: (name) => byName.get(name) };
}

/** Throws `NOT_SERIALIZABLE`, with the name, if there is no such type here or it does not take the data. */
export function decodeCustom(name: string, data: unknown, types: ValueTypes | undefined): unknown {
  const type = types?.named(name);
  if (!type) {
    const advice = 'Define it with defineValue, and list it in the valueTypes of the actors module.';
    throw new ActorError('NOT_SERIALIZABLE', `This process has no value type "${name}". ${advice}`);
  }
  try {
    return type.decode(data);
  } catch (cause) {
    const message = `The decode of the value type "${name}" failed: ${messageOf(cause)}`;
    throw new ActorError('NOT_SERIALIZABLE', message, { cause });
  }
}
