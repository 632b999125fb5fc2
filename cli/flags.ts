import { readFileSync } from 'node:fs';
import type { Command } from 'commander';
import { messageOf } from '../runtime/actor/errors.ts';
import { invalid } from '../runtime/actor/option-checks.ts';
import type { LogLevel } from '../runtime/observe/logs/log.ts';
import { oneOf, parseList, parsePort, trimmed } from './values.ts';

export const PROBE_PORT = 15_031;
export const WEB_PORT = 7104;

const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'] as const;
const METRICS_BACKENDS = ['console', 'prometheus', 'cluster'] as const;

export interface ClusterFlags {
  endpoint?: string[];
  token?: string;
  cluster: string;
  tlsCa?: string;
}

export interface PortFlags {
  port?: number;
  webPort?: number;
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
    .option('--cluster <name>', 'the name of the cluster, where several share a NATS', trimmed, 'default')
    .option('--tls-ca <file>', "use TLS, and trust this PEM file's certificates", trimmed);
}

/** Adds the flags of every command that runs until it is stopped. */
export function portFlags(command: Command): void {
  command
    .option(
      '--port <port>',
      `/readyz, /healthz and /metrics; 0 takes a free port (default: ${PROBE_PORT} if free)`,
      parsePort,
    )
    .option('--host <address>', 'the address that the ports listen on', trimmed, '127.0.0.1');
  logLevelFlag(command, 'info');
}

/** Adds the flags of every command that prints an answer and ends. */
export function printFlags(command: Command): void {
  command.option('--json', 'print JSON, on one line');
  logLevelFlag(command, 'error');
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
}

export function metricsFlag(command: Command): void {
  command.option('--metrics <backend>', `where metrics go: ${METRICS_BACKENDS.join(', ')}`, oneOf(METRICS_BACKENDS));
}

/** The way to the cluster that the flags name. */
export function brokerOf({ endpoint, token, cluster, tlsCa }: ClusterFlags): {
  endpoint: string[];
  cluster: string;
  token?: string;
  tls?: { ca: string };
} {
  if (!endpoint?.length) {
    throw invalid('No endpoint is given. Pass --endpoint nats://HOST:4222, or set ACTORCLUSTER_ENDPOINT.');
  }
  return { endpoint, cluster, ...(token && { token }), ...(tlsCa && { tls: { ca: readCertificates(tlsCa) } }) };
}

function readCertificates(file: string): string {
  let text: string;
  try {
    text = readFileSync(file, 'utf8');
  } catch (error) {
    throw invalid(`--tls-ca cannot be read: ${messageOf(error)}`);
  }
  if (!text.includes('CERTIFICATE-----')) throw invalid(`--tls-ca ${file} holds no PEM certificate.`);
  return text;
}
