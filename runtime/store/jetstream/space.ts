import { PARTS_KEPT, RESERVE_PARTS, type Priority } from '../priority.ts';
import { Compaction } from './compaction.ts';
import { shared } from './concurrency.ts';
import { GroupCommit } from './group-commit.ts';
import type { Layout } from './layout.ts';
import { SizeLimit } from './size-limit.ts';
import { refusal, type Appended, type AppendOptions, type Obstacle, type Stream } from './stream.ts';
import { usageIn, type Usage } from './usage.ts';

/** What a message takes in the stream beside its data, at most: its subject, its headers and the server's own fields. */
export const MESSAGE_OVERHEAD_BYTES = 1024;
/** A process that writes looks at the reserve this often. */
const LOOK_MS = 1000;
/** Other writers can take the room that was made for a write, so room is made several times. */
const ATTEMPTS = 32;

/** `shared` lets a message share a sync with others, and so keep earlier copies for a while (group-commit.ts). */
type SpaceOptions = AppendOptions & { shared?: boolean };

/**
 * Appends messages within the stream's space. When the stream is full, its limit is raised if NATS has more to give. If
 * not, a write of high priority gets a part of the reserve: messages that exist only to be removed then. Writes of lower
 * priority are refused until the reserve is whole again, so that they do not take the room that it has given.
 */
export class Space {
  readonly limit: SizeLimit;
  readonly compaction: Compaction;
  readonly #group: GroupCommit;
  /** The parts of the reserve at the last look. */
  #parts = RESERVE_PARTS;
  #lookedAt = -Infinity;

  /** `maxMessageBytes` gives the most data that one message can have. */
  constructor(
    private readonly stream: Stream,
    private readonly layout: Layout,
    private readonly maxMessageBytes: () => number,
  ) {
    this.limit = new SizeLimit(stream);
    this.compaction = new Compaction(stream, layout.filler);
    this.#group = new GroupCommit(stream);
  }

  async append(subject: string, data: Uint8Array, priority: Priority, how: SpaceOptions = {}): Promise<Appended> {
    const kept = PARTS_KEPT[priority];
    if (this.#parts < kept && !(await this.refill(kept)))
      return { outcome: 'refused', obstacle: 'quota', doubt: false, error: refusal('quota', 'no space is left') };
    if (kept > 0 && performance.now() - this.#lookedAt > LOOK_MS) this.usage().catch(() => undefined);
    const writer = how.shared && priority !== 'essential' ? this.#group : this.stream;
    for (let attempt = 1, doubt = false; ; attempt++) {
      const appended = await writer.append(subject, data, { urgent: priority === 'essential', ...how });
      if (appended.outcome === 'stored') this.compaction.wrote(subject.length + data.length);
      if (appended.outcome !== 'refused') return appended;
      doubt ||= appended.doubt;
      if (attempt === ATTEMPTS || !(await this.#makeRoom(appended.obstacle, data.length, kept)))
        return { ...appended, doubt };
    }
  }

  readonly usage = shared(async (): Promise<Usage> => {
    this.#lookedAt = performance.now();
    const usage = usageIn(await this.stream.info(this.layout.reserve('*')));
    this.#parts = usage.partBytes === undefined ? RESERVE_PARTS : usage.parts.length;
    return usage;
  });

  /** Brings the reserve up to `parts`, if the stream has room for them. Says whether it has that many then. */
  async refill(parts: number): Promise<boolean> {
    // The first call may join a refill that began earlier, or that aims at another number.
    for (let round = 0; round < 2; round++) if ((await this.#refill(parts)) >= parts) return true;
    return false;
  }

  readonly #refill = shared(async (parts: number): Promise<number> => {
    const usage = await this.usage();
    const { partBytes } = usage;
    if (partBytes === undefined) return RESERVE_PARTS;
    const all = Array.from({ length: RESERVE_PARTS }, (_, index) => this.layout.reserve(index));
    const missing = all.filter((part) => !usage.parts.includes(part)).slice(0, Math.max(0, parts - usage.parts.length));
    let present = usage.parts.length;
    if (missing.length === 0 || !(await this.#hasRoom(usage, bytesToRefill(missing.length, partBytes)))) return present;
    const data = new Uint8Array(Math.min(partBytes, this.maxMessageBytes()));
    for (const part of missing) {
      if ((await this.stream.append(part, data)).outcome !== 'stored') break;
      present++;
    }
    return (this.#parts = present);
  });

  /** Whether a refused write of `bytes` is worth another attempt. */
  async #makeRoom(obstacle: Obstacle, bytes: number, kept: number): Promise<boolean> {
    if (obstacle === 'setting') return false;
    const usage = await this.usage();
    if (usage.partBytes !== undefined && usage.parts.length < kept) return this.refill(kept);
    if (obstacle === 'max_bytes' && (await this.#hasRoom(usage, bytes + MESSAGE_OVERHEAD_BYTES))) return true;
    if (usage.parts.length <= kept) return false;
    if (await this.limit.coverData(usage)) return true;
    // Every process chooses the same part, so writes that are refused together free only one.
    await this.stream.purge(usage.parts.at(-1)!);
    this.#parts = usage.parts.length - 1;
    return true;
  }

  async #hasRoom(usage: Usage, bytes: number): Promise<boolean> {
    if (usage.bytes + bytes <= usage.maxBytes) return true;
    // The limit of a stream that has no reserve is a person's, or was set by no supervisor yet.
    return usage.partBytes !== undefined && (await this.limit.resize(usage, bytes)) !== undefined;
  }
}

/** The free space that a refill needs. It leaves room for one more part, or the next write would free a part again. */
export function bytesToRefill(parts: number, partBytes: number): number {
  return parts > 0 ? (parts + 1) * (partBytes + MESSAGE_OVERHEAD_BYTES) : 0;
}
