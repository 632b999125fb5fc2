import { invalid } from '../actor/option-checks.ts';
import { readSwitch } from '../system/switches.ts';
import type { BrokerOptions, TlsOptions } from '../transport/nats/broker.ts';
import { lastingSource, SETTING } from '../transport/nats/connection/secret-files.ts';
import type { ConnectOptions } from './options.ts';

/** The TLS settings that exist as flags and as variables. Each file is given by its path or its text. */
export interface TlsSettings {
  tlsCa?: string | undefined;
  tlsCert?: string | undefined;
  tlsKey?: string | undefined;
  tlsFirst?: boolean | undefined;
}

/** `undefined` if no setting is given, which leaves the choice of TLS to the server. */
export function tlsOptionsOf({ tlsCa, tlsCert, tlsKey, tlsFirst }: TlsSettings): TlsOptions | undefined {
  const tls: TlsOptions = {
    ...(tlsCa && { caFile: lastingSource(tlsCa, SETTING.ca) }),
    ...(tlsCert && { certFile: lastingSource(tlsCert, SETTING.cert) }),
    ...(tlsKey && { keyFile: lastingSource(tlsKey, SETTING.key) }),
    ...(tlsFirst && { handshakeFirst: true }),
  };
  return Object.keys(tls).length > 0 ? tls : undefined;
}

/** The `.creds` file and the nkey, in a form that pools and later connections can read too. */
export function keyOptionsOf({
  creds,
  nkey,
}: Pick<BrokerOptions, 'creds' | 'nkey'>): Pick<BrokerOptions, 'creds' | 'nkey'> {
  return {
    ...(creds && { creds: lastingSource(creds, SETTING.creds) }),
    ...(nkey && { nkey: lastingSource(nkey, SETTING.nkey) }),
  };
}

/** Kubernetes gives a Service's address as `tcp://…` under names like ours, which are not meant for us. */
function variable(name: string): string | undefined {
  const value = process.env[`ACTORCLUSTER_${name}`]?.trim();
  return value && !value.startsWith('tcp://') ? value : undefined;
}

function tlsFromVariables(): TlsOptions | undefined {
  const first = variable('TLS_FIRST') ?? 'false';
  const tlsFirst = readSwitch(first);
  if (tlsFirst === undefined) throw invalid(`ACTORCLUSTER_TLS_FIRST cannot be "${first}". Give true or false.`);
  return tlsOptionsOf({
    tlsCa: variable('TLS_CA'),
    tlsCert: variable('TLS_CERT'),
    tlsKey: variable('TLS_KEY'),
    tlsFirst,
  });
}

/** The way to the cluster that the options of `connect` name. Variables stand in for those that are left out. */
export function brokerOptionsOf(options: ConnectOptions): BrokerOptions {
  const {
    endpoint = variable('ENDPOINT'),
    token = variable('TOKEN'),
    cluster = variable('CLUSTER') ?? 'default',
    jsDomain = variable('JS_DOMAIN'),
    tls = tlsFromVariables(),
  } = options;
  if (endpoint === undefined)
    throw invalid('connect needs an endpoint: give the option, or set ACTORCLUSTER_ENDPOINT.');
  // The two exclude each other, so either option overrides both variables.
  const keys = (options.creds ?? options.nkey) ? options : { creds: variable('CREDS'), nkey: variable('NKEY') };
  return { endpoint, token, cluster, tls, jetstreamDomain: jsDomain, ...keyOptionsOf(keys) };
}
