import { isIPv6 } from 'node:net';
import { messageOf } from '../runtime/actor/errors.ts';
import { invalid } from '../runtime/actor/option-checks.ts';
import type { Log } from '../runtime/observe/logs/log.ts';
import type { Listening } from '../runtime/web/listen.ts';
import type { WebSource } from '../runtime/web/source.ts';
import { PROBE_PORT, WEB_PORT, type PortFlags } from './flags.ts';
import type { Service } from './service.ts';

/** What the probe port asks of a role. */
interface Probed {
  ready(): boolean;
  metrics?(): Promise<string>;
  status?(): object;
  discard?(): Promise<void>;
}

type Flags = PortFlags & { token?: string };

const PORTS = {
  probe: { flag: '--port', usual: PROBE_PORT },
  web: { flag: '--web-port', usual: WEB_PORT },
};

/**
 * Opens the probe port, and only then starts the role, which must not join a cluster just to leave it again.
 * The role is not ready before `openMore` has opened its other ports.
 */
export async function openProbePort<Role extends Probed>(
  flags: Flags,
  log: Log,
  start: () => Role,
  openMore?: (role: Role) => Promise<void>,
): Promise<Role> {
  const { serveProbes } = await import('../runtime/web/probes.ts');
  const probed: { role?: Role; listening?: true } = {};
  const discard = (): void =>
    void probed.role?.discard?.().catch((err: unknown) => log.error({ err }, 'The actors could not be discarded'));
  await open('probe', { asked: flags.port, host: flags.host, scheme: 'http' }, log, (port) =>
    serveProbes({
      port,
      host: flags.host,
      ready: () => !!probed.listening && !!probed.role?.ready(),
      metrics: async () => (await probed.role?.metrics?.()) ?? '',
      status: () => probed.role?.status?.(),
      discard: { token: flags.token, run: discard },
    }),
  );
  probed.role = start();
  if (openMore) await openMore(probed.role);
  probed.listening = true;
  return probed.role;
}

/** Serves the role's dashboard, or stops the role if it cannot. */
export async function openWebPort(role: Service & { source: WebSource }, flags: Flags, log: Log): Promise<void> {
  // The caller hears of a failed start once this has returned. Until then it must not count as unhandled.
  role.started.catch(() => {});
  const { serveWeb } = await import('../runtime/web/server.ts');
  const { certificateFrom, tokensFrom } = await import('../runtime/web/renewed-files.ts');
  const { webPort, webTokenFile, webTlsCert, webTlsKey, host } = flags;
  try {
    const token = flags.webToken || (webTokenFile ? tokensFrom(webTokenFile) : flags.token);
    const certificate = webTlsCert || webTlsKey ? certificateFrom(webTlsCert, webTlsKey) : undefined;
    const serve = (port: number): Promise<Listening> => serveWeb(role.source, { port, host, token, certificate, log });
    await open('web', { asked: webPort, host, scheme: certificate ? 'https' : 'http' }, log, serve);
  } catch (error) {
    await role.stop();
    throw error;
  }
}

/** With no port asked for, a free one stands in for the usual one, so that processes can share a machine. */
async function open(
  name: keyof typeof PORTS,
  { asked, host, scheme }: { asked: number | undefined; host: string; scheme: string },
  log: Log,
  serve: (port: number) => Promise<Listening>,
): Promise<void> {
  const { flag, usual } = PORTS[name];
  const listening = asked === undefined ? serve(usual).catch(() => serve(0)) : serve(asked);
  const { port } = await listening.catch((error: unknown) => {
    throw invalid(`${messageOf(error)} (See ${flag} and --host.)`);
  });
  log.info({ port }, `The ${name} port is ${scheme}://${isIPv6(host) ? `[${host}]` : host}:${port}`);
}
