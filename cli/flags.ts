import type { Command } from 'commander';
import { invalid } from '../runtime/actor/option-checks.ts';
import { readSwitch } from '../runtime/system/switches.ts';
import type { LogLevel } from '../runtime/observe/logs/log.ts';
import { keyOptionsOf, tlsOptionsOf, type TlsSettings } from '../runtime/start/broker-options.ts';
import type { BrokerOptions } from '../runtime/transport/nats/broker.ts';
import { oneOf, parseHost, parseList, parsePort, trimmed } from './values.ts';

export const PROBE_PORT = 15_031;
export const WEB_PORT = 7104;

const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'] as const;
const METRICS_BACKENDS = ['console', 'prometheus', 'cluster'] as const;

export interface ClusterFlags extends TlsSettings {
  endpoint?: string[];
  token?: string;
  cluster: string;
  creds?: string;
  nkey?: string;
  jsDomain?: string;
}

export interface PortFlags {
  port?: number;
  webPort?: number;
  webToken?: string;
  webTokenFile?: string;
  webTlsCert?: string;
  webTlsKey?: string;
  host: string;
  logLevel: LogLevel;
}

export interface PrintFlags {
  json?: boolean;
  logLevel: LogLevel;
}

export interface MetricsFlag {
  metrics?: (typeof METRICS_BACKENDS)[number];
}

/** Adds the flags of every command that reaches a cluster. */
export function clusterFlags(command: Command): void {
  command
    .option('--endpoint <urls>', 'NATS servers, as URLs or host:port, separated by commas', parseList)
    .option('--token <token>', 'the NATS token; prefer the variable, which other users cannot see', trimmed)
    .option('--creds <file>', "a NATS user's .creds file", trimmed)
    .option('--nkey <file>', "a file with a NATS user's nkey seed", trimmed)
    .option('--cluster <name>', 'the name of the cluster, where several share a NATS', trimmed, 'default')
    .option('--tls-ca <file>', "use TLS, and trust this PEM file's certificates", trimmed)
    .option('--tls-cert <file>', 'use TLS, and present the client certificate in this PEM file', trimmed)
    .option('--tls-key <file>', "the PEM file with the client certificate's private key", trimmed)
    .option('--tls-first', "start TLS before the server's greeting, for a NATS with handshake_first")
    .option('--js-domain <name>', "the JetStream domain that holds the store (default: the server's own)", trimmed);
}

/** Adds the flags of every command that runs until it is stopped. */
export function portFlags(command: Command): void {
  command
    .option(
      '--port <port>',
      `/readyz, /healthz and /metrics; 0 takes a free port (default: ${PROBE_PORT} if free)`,
      parsePort,
    )
    .option('--host <address>', 'the address that the ports listen on', parseHost, '127.0.0.1');
  logLevelFlag(command, 'info');
  command.hook('preAction', () => {
    const debug = readSwitch(command.opts<{ debug?: string }>().debug ?? process.env.ACTORCLUSTER_DEBUG);
    if (debug && command.getOptionValueSource('logLevel') === 'default') command.setOptionValue('logLevel', 'debug');
  });
}

/** Adds the flags of every command that prints an answer and ends. */
export function printFlags(command: Command, logLevel: LogLevel = 'error'): void {
  command.option('--json', 'print JSON, on one line');
  logLevelFlag(command, logLevel);
}

function logLevelFlag(command: Command, level: LogLevel): void {
  command.option('--log-level <level>', LOG_LEVELS.join(', '), oneOf(LOG_LEVELS), level);
}

export function webPortFlag(command: Command): void {
  command.option(
    '--web-port <port>',
    `the dashboard and HTTP API; 0 takes a free port (default: ${WEB_PORT} if free)`,
    parsePort,
  );
  command.option('--web-token <token>', 'what requests to the web port must present (default: --token)', trimmed);
  command.option('--web-token-file <file>', 'the tokens that the web port accepts, one to a line', trimmed);
  command.option('--web-tls-cert <file>', 'serve the web port over HTTPS, with this PEM certificate', trimmed);
  command.option('--web-tls-key <file>', "the PEM file with that certificate's private key", trimmed);
}

export function metricsFlag(command: Command): void {
  command.option('--metrics <backend>', `where metrics go: ${METRICS_BACKENDS.join(', ')}`, oneOf(METRICS_BACKENDS));
}

/** The way to the cluster that the flags name. */
export function brokerOf(flags: ClusterFlags): BrokerOptions {
  const { endpoint, token, cluster, jsDomain } = flags;
  if (!endpoint?.length) {
    throw invalid('No endpoint is given. Pass --endpoint nats://HOST:4222, or set ACTORCLUSTER_ENDPOINT.');
  }
  const tls = tlsOptionsOf(flags);
  return { endpoint, cluster, token, tls, jetstreamDomain: jsDomain || undefined, ...keyOptionsOf(flags) };
}
