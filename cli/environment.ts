import type { Command, Option } from 'commander';

/** Kubernetes sets ACTORCLUSTER_PORT, for one, to such a value wherever a Service is named actorcluster. */
const INJECTED = /^(tcp|udp|sctp):\/\//;
const YES = /^(1|true|t|yes|y|on)$/i;
const NO = /^(0|false|f|no|n|off)$/i;

const variableOf = (flag: string): string => `ACTORCLUSTER_${flag.toUpperCase().replaceAll('-', '_')}`;

/** Gives each flag of each command below `parent` its variable. A flag on the command line wins. */
export function bindEnvironment(parent: Command): void {
  for (const command of parent.commands) {
    for (const option of command.options) option.env(variableOf(option.name()));
    bindEnvironment(command);
  }
  parent.hook('preSubcommand', (_, command) => {
    for (const option of command.options) {
      if (option.required || option.optional) option.envVar = valueOf(option.envVar!) && option.envVar;
      else bindSwitch(command, option);
    }
  });
}

/** commander turns a switch on if its variable exists at all, even as "false". */
function bindSwitch(command: Command, option: Option): void {
  const opposite = option.negate ? variableOf(option.name().replace(/^no-/, '')) : undefined;
  if (opposite && readSwitch(command, opposite) === false) option.envVar = opposite;
  else if (!readSwitch(command, option.envVar!)) option.envVar = undefined;
}

function readSwitch(command: Command, variable: string): boolean | undefined {
  const value = valueOf(variable);
  if (value === undefined) return undefined;
  if (!YES.test(value) && !NO.test(value)) command.error(`error: ${variable} must be true or false, not "${value}".`);
  return YES.test(value);
}

function valueOf(variable: string): string | undefined {
  const value = process.env[variable]?.trim();
  return value && !INJECTED.test(value) ? value : undefined;
}
