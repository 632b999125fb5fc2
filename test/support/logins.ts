// The ways in which a NATS server can ask for a login, each with the settings that satisfy it.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { nkeys } from '@nats-io/transport-node';
import type { ConnectOptions } from 'actorcluster';

type KeyPair = ReturnType<typeof nkeys.createUser>;

export interface Login {
  /** Part of the server's configuration. */
  config: object;
  flags: string[];
  options: ConnectOptions;
}

const base64 = (bytes: string | Uint8Array): string => Buffer.from(bytes).toString('base64url');
const seedOf = (user: KeyPair): string => Buffer.from(user.getSeed()).toString();

function jwt(issuer: KeyPair, subject: KeyPair, nats: object): string {
  const claims = { iss: issuer.getPublicKey(), sub: subject.getPublicKey(), iat: 1, nats: { ...nats, version: 2 } };
  const signed = `${base64('{"typ":"JWT","alg":"ed25519-nkey"}')}.${base64(JSON.stringify(claims))}`;
  return `${signed}.${base64(issuer.sign(Buffer.from(signed)))}`;
}

function save(folder: string, name: string, text: string): string {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

export function credsLogin(folder: string): Login {
  const [operator, user] = [nkeys.createOperator(), nkeys.createUser()];
  const [system, account] = [nkeys.createAccount(), nkeys.createAccount()];
  const unlimited = { subs: -1, data: -1, payload: -1 };
  const limits = { ...unlimited, conn: -1, wildcards: true, disk_storage: -1, streams: -1, consumer: -1 };
  const lines = [
    ...['-----BEGIN NATS USER JWT-----', jwt(account, user, { type: 'user', ...unlimited })],
    ...['------END NATS USER JWT------', '', '-----BEGIN USER NKEY SEED-----', seedOf(user)],
    '------END USER NKEY SEED------',
  ];
  const creds = save(folder, 'user.creds', lines.join('\r\n'));
  const config = {
    operator: jwt(operator, operator, { type: 'operator' }),
    system_account: system.getPublicKey(),
    resolver: 'MEMORY',
    resolver_preload: {
      [system.getPublicKey()]: jwt(operator, system, { type: 'account' }),
      [account.getPublicKey()]: jwt(operator, account, { type: 'account', limits }),
    },
  };
  return { config, flags: [`--creds=${creds}`], options: { creds } };
}

export function nkeyLogin(folder: string): Login {
  const user = nkeys.createUser();
  const nkey = save(folder, 'user.nk', `${seedOf(user)}\n`);
  const config = { authorization: { users: [{ nkey: user.getPublicKey() }] } };
  return { config, flags: [`--nkey=${nkey}`], options: { nkey } };
}

/** A self-signed certificate, which is its own authority. */
function certificate(folder: string, name: string): { cert_file: string; key_file: string } {
  const files = { cert_file: join(folder, `${name}.pem`), key_file: join(folder, `${name}.key`) };
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=${name}`;
  const output = ['-addext', 'subjectAltName=IP:127.0.0.1', '-out', files.cert_file, '-keyout', files.key_file];
  execFileSync('openssl', [...request.split(' '), ...output], { stdio: 'pipe' });
  return files;
}

export function certificateLogin(folder: string): Login {
  const [server, client] = [certificate(folder, 'server'), certificate(folder, 'client')];
  return {
    config: { tls: { ...server, ca_file: client.cert_file, verify: true } },
    flags: [`--tls-ca=${server.cert_file}`, `--tls-cert=${client.cert_file}`, `--tls-key=${client.key_file}`],
    options: { tls: { caFile: server.cert_file, certFile: client.cert_file, keyFile: client.key_file } },
  };
}

export function tlsFirstLogin(folder: string): Login {
  const server = certificate(folder, 'server');
  return {
    config: { tls: { ...server, handshake_first: true } },
    flags: [`--tls-ca=${server.cert_file}`, '--tls-first'],
    options: { tls: { caFile: server.cert_file, handshakeFirst: true } },
  };
}
