import type { Command, Option } from 'commander';
import { messageOf } from '../runtime/actor/errors.ts';
import { printable } from '../runtime/system/printable.ts';
import { parseSwitch } from './values.ts';

/** Kubernetes sets ACTORCLUSTER_PORT, for one, to such a value wherever a Service is named actorcluster. */
const INJECTED = /^(tcp|udp|sctp):\/\//;

const variableOf = (flag: string): string => `ACTORCLUSTER_${flag.toUpperCase().replaceAll('-', '_')}`;

/**
 * commander quotes a bad argument as it was given. This escapes its control codes, and leaves out the value of an
 * unknown flag, which may be a secret behind a misspelt name.
 */
function outputError(text: string, write: (text: string) => void): void {
  const [, message = '', suggestion = ''] = /^(.*?)(\n\(Did you mean [\w ,-]+\?\))?\n?$/s.exec(text)!;
  write(`${printable(message.replace(/^(error: unknown option '[^=]*)=.*/s, "$1'"))}${suggestion}\n`);
}

/**
 * Gives each flag of each command below `parent` its variable, and each command safe error messages. A flag on the
 * command line wins. commander's own reading would take empty and injected values, and turn a switch on for "false".
 */
export function bindEnvironment(parent: Command): void {
  parent.configureOutput({ outputError });
  for (const command of parent.commands) {
    for (const option of command.options) bindOption(command, option);
    bindEnvironment(command);
  }
}

function bindOption(command: Command, option: Option): void {
  const variable = variableOf(option.name());
  option.env(variable);
  command.on(`optionEnv:${option.name()}`, () => take(command, option, variable, (text) => valueOf(option, text)));
  if (!option.negate) return;
  command.hook('preAction', () => {
    // Of two variables that disagree, the one that turns the feature off wins.
    if (command.getOptionValue(option.attributeName()) === false) return;
    take(command, option, variableOf(option.name().replace(/^no-/, '')), parseSwitch);
  });
}

function valueOf(option: Option, text: string): unknown {
  if (option.required || option.optional) return option.parseArg ? option.parseArg(text, undefined) : text;
  return option.negate ? !parseSwitch(text) : parseSwitch(text);
}

function take(command: Command, option: Option, variable: string, parse: (text: string) => unknown): void {
  const text = process.env[variable]?.trim();
  if (!text || INJECTED.test(text)) return;
  try {
    command.setOptionValueWithSource(option.attributeName(), parse(text), 'env');
  } catch (error) {
    command.error(`error: ${variable} cannot be ${JSON.stringify(text)}. ${messageOf(error)}`);
  }
}
