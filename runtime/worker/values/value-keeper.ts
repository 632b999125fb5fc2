import { ActorError, messageOf } from '../../actor/errors.ts';
import type { Log } from '../../observe/logs/log.ts';
import { Leaderless } from '../../rpc/leader-client.ts';
import type { RecordStore } from '../../rpc/remote-store.ts';
import { download, type DownloadParts } from '../../rpc/values/download.ts';
import { deleteFromStore, writeToStore } from '../../rpc/values/stored.ts';
import { answerRead, fileReader, remoteReader } from '../../rpc/values/transfer.ts';
import { within, type Deadline } from '../../system/waiting.ts';
import type { Peer } from '../../transport/network.ts';
import type { RequestBody, RequestResult } from '../../wire/requests.ts';
import type { ValueKeeperRequests } from '../../wire/requests/values.ts';
import { keepSpareFile } from '../../wire/segments/spare-file.ts';
import { adoptFile, NoRoom, type ValueFile } from '../../wire/segments/value-file.ts';
import { CopyReports } from './copy-reports.ts';
import { OpenValues } from './open-values.ts';
import { ValueCache } from './value-cache.ts';

/** With no leader for this long, a copy is spilled and not dropped, and a drain uses the store. */
const LEADERLESS_MS = 2000;
const HAND_OVERS_AT_ONCE = 4;
const RETURN_MS = 1000;

export interface KeeperParts extends DownloadParts {
  name: string;
  store: RecordStore;
  log: Log;
}

/** The agent's part in shared values: it fetches each once for all its pools, serves others, and hands them on. */
export class ValueKeeper {
  readonly #cache: ValueCache;
  readonly #reports: CopyReports;
  readonly #open = new OpenValues();
  /** For each file that was taken over, the process that wrote it. */
  readonly #creators = new WeakMap<ValueFile, Peer>();
  readonly #fetching = new Map<string, Promise<void>>();
  /** New values that the leader has not confirmed yet. They are not in the cache, so nothing evicts or reports them. */
  readonly #registering = new Set<Promise<void>>();
  /** The copies that a drain has made safe. */
  readonly #handedOver = new Set<string>();
  /** `leaving`: it takes no copy for the sake of others. `closed`: it has no files. */
  #state: 'open' | 'leaving' | 'closed' = 'open';

  constructor(private readonly parts: KeeperParts) {
    const { rpc, leader } = parts;
    this.#cache = new ValueCache({
      shed: (id) => leader.request('shedValue', { id }, LEADERLESS_MS).catch(() => false),
      kept: (id) => void this.#reports.changed(id),
    });
    this.#reports = new CopyReports(rpc.env, leader, this.#cache);
    rpc.on('down', (peer) => this.#open.closeAll(peer));
    rpc.serve<keyof ValueKeeperRequests | 'readCopy'>({
      keepValue: (request, from) => this.#keep(request, from),
      openValue: ({ id }, from) => this.#openFor(id, from),
      closeValue: ({ handle }) => this.#open.close(handle),
      fetchValue: async ({ id }) => {
        this.#refuseIfLeaving();
        await this.#ensure(id);
        this.#refuseIfLeaving();
      },
      dropValue: ({ id }) => {
        const file = this.#cache.use(id);
        file?.leaveTo(() => this.#reuse(file));
        this.#cache.drop(id);
      },
      readCopy: (range) => {
        const file = this.#cache.use(range.id);
        if (!file) throw new ActorError('UNAVAILABLE', `Worker "${parts.name}" no longer has a copy.`);
        return answerRead(rpc, file, range);
      },
    });
  }

  leaderAnswered(term: number): void {
    this.#reports.leaderAnswered(term);
  }

  /**
   * Sees that another worker has each value or, as a `lastResort`, the store. That is for when the pools have ended, so
   * that the values take neither the store's room nor its time from the actors' state.
   */
  async handOver(deadline: Deadline, lastResort?: 'store'): Promise<void> {
    this.#state = 'leaving';
    if (this.#cache.ids.length + this.#registering.size === 0) return;
    const handOverAll = async (): Promise<void> => {
      await Promise.allSettled(this.#registering);
      const ids = this.#atRisk().values();
      let leaderless = false;
      // Waiting for a leader again for each value could take the whole drain.
      const offer = async (id: string): Promise<boolean> =>
        !leaderless &&
        this.parts.leader.request('handOverValue', { id }, LEADERLESS_MS).catch((error: unknown) => {
          leaderless ||= error instanceof Leaderless;
          return false;
        });
      const lane = async (): Promise<void> => {
        for (const id of ids) {
          if (await offer(id)) this.#handedOver.add(id);
          else if (lastResort) await this.#store(id);
        }
      };
      await Promise.all(Array.from({ length: HAND_OVERS_AT_ONCE }, lane));
    };
    await within(this.parts.rpc.env, deadline.leftMs, handOverAll());
  }

  /** Frees every copy, and logs those that a drain has failed to hand over. */
  close(): void {
    const values = this.#state === 'leaving' ? this.#atRisk() : [];
    const message = `The drain did not hand over ${values.length} shared values. Those with no other copy are lost`;
    if (values.length > 0) this.parts.log.error({ values: values.slice(0, 20) }, message);
    this.#state = 'closed';
    for (const id of this.#cache.ids) this.#cache.drop(id);
    this.#open.closeAll();
  }

  #atRisk(): string[] {
    return this.#cache.ids.filter((id) => !this.#handedOver.has(id));
  }

  #refuseIfLeaving(): void {
    if (this.#state !== 'open') throw new ActorError('NO_POOL', `Worker "${this.parts.name}" is leaving.`);
  }

  #add(id: string, file: ValueFile): void {
    if (this.#state === 'closed') file.release();
    else this.#cache.add(id, file);
  }

  async #keep({ ticket, ...value }: RequestBody<'keepValue'>, from: Peer): Promise<void> {
    const { rpc, leader, unavailableTimeoutMs } = this.parts;
    const { id, bytes } = value;
    const read = remoteReader(rpc, id, [from.address, 'readOffered']);
    const adopted = ticket && adoptFile(ticket, bytes, 'r');
    if (adopted) this.#creators.set(adopted, from);
    const file =
      adopted ??
      (await this.#cache.receive(bytes, read).catch((error: unknown) => {
        throw new ActorError(error instanceof NoRoom ? 'OVERLOADED' : 'UNAVAILABLE', messageOf(error));
      }));
    const register = async (): Promise<void> => {
      // The last hand-over comes after the end of the worker's own pools, but may come before that of a client.
      if (from.kind === 'nats') this.#refuseIfLeaving();
      await leader.request('addValue', { ...value, origin: from.address, tier: file.tier }, unavailableTimeoutMs);
      this.#add(id, file.retain());
      // The value may have ended already, or a report of all copies may have left it out.
      await this.#reports.changed(id);
    };
    const done = register();
    this.#registering.add(done);
    await done.finally(() => {
      this.#registering.delete(done);
      file.release();
    });
  }

  /** The file of a released value goes to the process that wrote it. */
  #reuse(file: ValueFile): void {
    const creator = this.#creators.get(file);
    if (!creator) return keepSpareFile(file);
    const release = (): void => file.release();
    const body = { ticket: file.ticket!, bytes: file.bytes };
    this.parts.rpc.request(creator, 'returnFile', body, { timeoutMs: RETURN_MS }).then(release, release);
  }

  async #openFor(id: string, user: Peer): Promise<RequestResult<'openValue'>> {
    // A copy that is still being reported may be of a value that has been released.
    await this.#fetching.get(id);
    for (let file; this.#state !== 'closed'; await this.#ensure(id)) {
      file = this.#cache.use(id);
      if (file) return { handle: this.#open.open(user, file), bytes: file.bytes, ticket: file.ticket };
    }
    throw new ActorError('CLOSED', `Worker "${this.parts.name}" has ended.`);
  }

  #ensure(id: string): Promise<void> {
    if (this.#cache.use(id)) return this.#reports.changed(id);
    const fetching = this.#fetching.get(id) ?? this.#fetch(id).finally(() => this.#fetching.delete(id));
    this.#fetching.set(id, fetching);
    return fetching;
  }

  async #fetch(id: string): Promise<void> {
    const file = await download(this.parts, id, (bytes, read) => this.#cache.receive(bytes, read));
    this.#add(id, file);
    if (this.#state === 'closed') return;
    // The answer says whether the value was released during the transfer. Until then the copy must not be evicted.
    file.retain();
    await this.#reports.changed(id).finally(() => file.release());
  }

  async #store(id: string): Promise<void> {
    const { store, log } = this.parts;
    const file = this.#cache.use(id)?.retain();
    if (!file) return;
    try {
      await writeToStore(store, id, file.bytes, fileReader(file));
      this.#handedOver.add(id);
    } catch (error) {
      log.error({ value: id }, `The store did not take the shared value ${id}: ${messageOf(error)}`);
      await deleteFromStore(store, id, file.bytes).catch(() => {});
    } finally {
      file.release();
    }
  }
}
