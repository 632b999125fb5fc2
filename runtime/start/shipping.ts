// Brings a client's code, with its files, into a cluster's store.
import { basename } from 'node:path';
import { ActorError } from '../actor/errors.ts';
import { invalid } from '../actor/option-checks.ts';
import { uploadMissing, type CodeWithParts } from '../client/api/blobs.ts';
import { ask, type Blob, type ClusterContext } from '../client/api/cluster-context.ts';
import { bundleActors } from '../code/bundle.ts';
import { misfitOf } from '../code/files/addons.ts';
import { PART_BYTES } from '../code/files/archive.ts';
import type { Archive } from '../code/files/pack.ts';
import { prepareShipment, type Shipment, type ShipOptions } from '../code/files/shipment.ts';
import { uploadParts } from '../code/files/upload.ts';
import { someOf } from '../code/files/warnings.ts';
import type { Log } from '../observe/logs/log.ts';
import { formatBytes } from '../system/format-bytes.ts';
import { printable } from '../system/printable.ts';
import type { LeaderAddress } from '../transport/nats/leader.ts';
import { FIRST_VERSION } from '../wire/protocol.ts';
import type { RequestResult } from '../wire/requests.ts';

type Offered = RequestResult<'offerFiles'>;

/** An actors module that is ready to be sent. */
export interface PreparedCode extends ShipOptions {
  actors: string | URL;
  shipment: Shipment;
  log: Log;
}

function contentsOf(archives: Archive[]): { packages: string[]; files: string[] } {
  const own = archives.filter(({ packageName }) => packageName === undefined);
  return {
    packages: archives.flatMap(({ packageName }) => packageName ?? []),
    files: own.flatMap(({ folder, index }) => index.map(([name]) => `${folder}/${name}`)),
  };
}

/** Such as `2 packages (a, b) and 1 file (c.txt)`. The largest come first. */
function describe(archives: Archive[]): string {
  const { packages, files } = contentsOf(archives.toSorted((a, b) => b.bytes - a.bytes));
  const list = (noun: string, names: string[]): string[] =>
    names.length === 0 ? [] : [`${names.length} ${noun}${names.length > 1 ? 's' : ''} (${someOf(names)})`];
  return printable(
    [
      ...list('package', packages),
      ...list(
        'file',
        files.map((path) => basename(path)),
      ),
    ].join(' and '),
  );
}

/** Says what is sent, and on a terminal how far that has come. */
function partSender({ archives }: Shipment, log: Log): CodeWithParts['sendParts'] {
  return async (keys, put) => {
    const wanted = new Set(keys);
    const needed = archives.filter(({ parts }) => parts.some((key) => wanted.has(key)));
    if (needed.length === 0) return;
    const sizeOf = ({ parts, bytes }: Archive): number =>
      Math.min(bytes, parts.filter((key) => wanted.has(key)).length * PART_BYTES);
    const total = needed.reduce((sum, archive) => sum + sizeOf(archive), 0);
    log.info({ bytes: total }, `Sending ${formatBytes(total)} with the actors' code: ${describe(needed)}`);
    log.debug(contentsOf(needed), 'These packages and files are sent');
    const onTerminal = process.stderr.isTTY && log.pino.isLevelEnabled('info');
    let sent = 0;
    await uploadParts(needed, keys, put, (bytes) => {
      sent = Math.min(total, sent + bytes);
      if (onTerminal) process.stderr.write(`\r\x1b[KSent ${formatBytes(sent)} of ${formatBytes(total)}`);
    }).finally(() => onTerminal && process.stderr.write('\r\x1b[K'));
  };
}

/** Bundles the module and lists its files. That needs no cluster, so a fault in the module shows first. */
export async function prepareCode(actors: string | URL, options: ShipOptions, log: Log): Promise<PreparedCode> {
  const shipment = await prepareShipment(actors, options);
  for (const warning of shipment.warnings) log.warn({}, printable(warning));
  return { actors, external: options.external, include: options.include, shipment, log };
}

/** For a cluster that takes no files: one bundle with all that fits in it, as release 0.1 sends. */
async function bundleAlone(
  { actors, external, include = [], shipment, log }: PreparedCode,
  reason: string,
): Promise<Blob> {
  const refusal = (more: string): ActorError => new ActorError('UNAVAILABLE', `${reason}${more}`, { ran: 'no' });
  if (include.length > 0) throw refusal(' The option include cannot work without that.');
  const bundle = await bundleActors(actors, { purpose: 'ship', external }).catch((error: Error) => {
    throw refusal(`\n${error.message}`);
  });
  log.warn({}, `${reason} Only a bundle is sent, and these may not work from it: ${describe(shipment.archives)}`);
  return bundle;
}

/** The code, with the way to send its files. */
export function blobOf({ shipment, log }: PreparedCode): CodeWithParts & { bytes: Uint8Array } {
  return { hash: shipment.hash, bytes: shipment.bytes, sendParts: partSender(shipment, log) };
}

function checkAddons({ shipment, log }: PreparedCode, platforms: Offered['platforms']): void {
  const misfits = platforms.flatMap(
    ([name, platform]) => misfitOf(shipment.addons, `worker "${name}"`, platform) ?? [],
  );
  if (misfits.length > 0 && misfits.length === platforms.length) throw invalid(printable(misfits[0]!));
  for (const misfit of misfits) log.warn({}, printable(`Some workers cannot run these actors. ${misfit}`));
}

/** Stores what the cluster lacks of the files, and gives the code for new actors. Code with no files is sent on use. */
export async function sendCode(
  prepared: PreparedCode,
  context: ClusterContext,
  { version = FIRST_VERSION }: LeaderAddress,
): Promise<Blob> {
  const { hash, bytes, archives } = prepared.shipment;
  if (archives.length === 0) return { hash, bytes };
  if (version.newest < 2) {
    const has = `The cluster, or one of its workers, has protocol ${version.newest}. Upgrade it.`;
    return bundleAlone(prepared, `Shipping files needs protocol version 2 on every supervisor and worker. ${has}`);
  }
  let offered: Offered;
  try {
    offered = await ask(context, 'offerFiles', { keys: [hash, ...archives.flatMap(({ parts }) => parts)] });
  } catch (error) {
    if (error instanceof ActorError && error.message.includes('These lack it'))
      return bundleAlone(prepared, error.message);
    throw error;
  }
  checkAddons(prepared, offered.platforms);
  const code = blobOf(prepared);
  await uploadMissing(context, code, offered.missing);
  return code;
}
