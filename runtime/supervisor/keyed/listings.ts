import { ActorError } from '../../actor/errors.ts';
import type { ActorInfo } from '../../actor/info.ts';
import { KEYED_PREFIX } from '../../actor/keyed-id.ts';
import type { Store } from '../../store/store.ts';
import type { Environment, Timer } from '../../system/environment.ts';
import type { RequestBody } from '../../wire/requests.ts';
import type { KeyedActors } from './keyed-actors.ts';

const PAGE_ACTORS = 500;
/** A listing whose reader asks for nothing for this long is dropped. */
const KEPT_MS = 600_000;

interface Listing {
  pages: AsyncGenerator<ActorInfo[], undefined>;
  /** The last page is kept, since its request may be sent again. */
  last: { page: number; answer: Promise<ActorInfo[] | undefined> } | undefined;
  expiry: Timer;
}

/** Lists the keyed actors of the store, a page at a time, without ever holding them all. */
export class Listings {
  readonly #open = new Map<string, Listing>();

  constructor(private readonly parts: { env: Environment; store: Store; keyed: KeyedActors }) {}

  async page({ listing: name, page, type }: RequestBody<'keyedActors'>): Promise<ActorInfo[] | undefined> {
    const listing = this.#open.get(name) ?? (page === 0 ? this.#begin(name, type) : undefined);
    if (!listing) {
      const message =
        'The listing has ended, since the leading supervisor changed or it paused for too long. List again.';
      throw new ActorError('UNAVAILABLE', message);
    }
    listing.expiry.refresh();
    if (listing.last?.page !== page) listing.last = { page, answer: listing.pages.next().then(({ value }) => value) };
    return listing.last.answer;
  }

  #begin(name: string, type: string | undefined): Listing {
    const pages = this.#pages(type === undefined ? KEYED_PREFIX : `${KEYED_PREFIX}${type}/`);
    const drop = (): void => {
      this.#open.delete(name);
      pages.return(undefined).catch(() => {});
    };
    const listing = { pages, last: undefined, expiry: this.parts.env.after(KEPT_MS, drop).unref() };
    this.#open.set(name, listing);
    return listing;
  }

  async *#pages(prefix: string): Listing['pages'] {
    const { store, keyed } = this.parts;
    for await (const batch of store.scan('keyed')) {
      const ids = batch.filter((id) => id.startsWith(prefix));
      for (let first = 0; first < ids.length; first += PAGE_ACTORS) {
        const page = ids.slice(first, first + PAGE_ACTORS);
        // A scan also names keys that were deleted lately.
        const stored = await Promise.all(page.map((id) => store.has('keyed', id)));
        yield page.flatMap((id, index) => (stored[index] && keyed.infoOf(id)) || []);
      }
    }
  }
}
