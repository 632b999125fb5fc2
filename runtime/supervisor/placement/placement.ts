// Where actors go. These functions only decide.
import { ActorError } from '../../actor/errors.ts';
import { invalid } from '../../actor/option-checks.ts';
import type { Environment } from '../../system/environment.ts';
import type { Booking } from '../../wire/records.ts';
import type { PlacementRequest } from '../../wire/requests.ts';
import { bookingOf, describeBooking, type Bookings } from './bookings.ts';

const PLACES_EXPLAINED = 8;

/** A pool, as far as placement looks at it. */
export interface Place {
  id: string;
  index: number;
  label: string;
  gpu: string | undefined;
  dedicatedTo?: string | undefined;
  worker: {
    name: string;
    group: string;
    codeUpload: boolean;
    outdated: boolean;
    hasGpus: boolean;
    bookings: Bookings;
    version: { newest: number };
  };
  residents: { size: number };
  /** Its residents, and the dedicated actors beside it. */
  sharers: number;
  marks: ReadonlySet<string>;
  /** Absent while it is starting. */
  process: unknown;
  /** The activation that blocks its event loop. */
  blockedBy?: number | undefined;
}

/** What holds for an actor's whole life. */
export interface Needs {
  label: string;
  group: string | undefined;
  exclusive: string | undefined;
  /** The hash of its shipped code. */
  code: string | undefined;
  booking?: Booking | undefined;
  dedicated?: boolean | undefined;
  /** The version of the protocol that its worker must have. Default: 1. */
  protocol?: number;
}

/** Whether the choice of its pool depends on more than the pools' own counts of actors. */
export function isHeavy({ booking, dedicated }: Pick<Needs, 'booking' | 'dedicated'>): boolean {
  return booking !== undefined || dedicated === true;
}

function names(values: string[]): string {
  const distinct = [...new Set(values)];
  return distinct.length > 12 ? `${distinct.slice(0, 12).join(', ')}, …` : distinct.join(', ');
}

/** Keeps the places that have the wanted value, or says which values there are. */
function narrow<P extends Place>(
  places: P[],
  what: string,
  wanted: string | number | undefined,
  valueOf: (place: P) => string | number,
): P[] {
  const left = wanted === undefined ? places : places.filter((place) => valueOf(place) === wanted);
  if (left.length > 0) return left;
  const advice = what === 'label' && wanted === 'gpu' ? ' Give gpus to startLocal or to a worker group.' : '';
  const known = names(places.map((place) => String(valueOf(place))));
  throw new ActorError('NO_POOL', `No pool that fits has the ${what} "${wanted}" (there are: ${known}).${advice}`);
}

function located<P extends Place>(open: P[], placement: PlacementRequest, nearPool: string | undefined): P[] {
  if (open.length === 0) throw new ActorError('NO_POOL', 'The cluster has no pool. Start a worker, or add a pool.');
  let places = narrow(open, 'group', placement.group, ({ worker }) => worker.group);
  places = narrow(places, 'worker', placement.worker, ({ worker }) => worker.name);
  places = narrow(places, 'id', placement.pool, ({ id }) => id);
  places = narrow(places, 'id', nearPool, ({ id }) => id);
  if (placement.index !== undefined && places.some(({ worker }) => worker !== places[0]?.worker)) {
    throw invalid(
      `placement.index needs placement.worker, as there are several: ${names(places.map(({ worker }) => worker.name))}.`,
    );
  }
  return narrow(places, 'index', placement.index, ({ index }) => index);
}

function defaultLabel(places: Place[], placement: PlacementRequest): string {
  if ((placement.pool ?? placement.index ?? placement.near) !== undefined) return (places[0] as Place).label;
  if (placement.gpu !== undefined) return 'gpu';
  return placement.group !== undefined && places.some(({ gpu }) => gpu !== undefined) ? 'gpu' : 'cpu';
}

/** The pools that a new actor may start in, and the label that it takes for life. Throws why there is none. */
export function firstHomes<P extends Place>(
  open: P[],
  placement: PlacementRequest,
  actor: { shipped: boolean; nearPool: string | undefined },
): { label: string; places: P[] } {
  const { exclusive } = placement;
  const named = located(open, placement, actor.nearPool);
  const label = placement.label ?? defaultLabel(named, placement);
  const willing = narrow(named, 'label', label, (place) => place.label).filter(
    ({ worker }) => worker.codeUpload || !actor.shipped,
  );
  if (willing.length === 0) {
    throw invalid(
      'The workers refuse shipped code (--no-code-upload). Connect without "actors" to use their own module.',
    );
  }
  const needs = { label, group: undefined, exclusive, code: undefined, booking: bookingOf(placement) };
  const places = willing.filter((place) => fits(place, needs));
  if (places.length > 0) return { label, places };
  throw new ActorError('NO_POOL', whyNoHome(willing, needs));
}

/** Why none of the open pools fits. */
export function whyNoHome(open: Place[], needs: Needs): string {
  const { booking, exclusive } = needs;
  const unmarked = open.filter((place) => fits(place, { ...needs, booking: undefined }));
  if (booking && unmarked.length > 0) {
    const reasons = [...new Set(unmarked.map(({ worker, gpu }) => worker.bookings.explain(booking, gpu, worker.name)))];
    const more = reasons.length > PLACES_EXPLAINED ? ` ${reasons.length - PLACES_EXPLAINED} more are full.` : '';
    return `No pool that fits has ${describeBooking(booking)} free. ${reasons.slice(0, PLACES_EXPLAINED).join(' ')}${more}`;
  }
  if (exclusive === undefined) return `No further pool with the label "${needs.label}" fits. Add a pool.`;
  return `Every pool that fits already has an actor with the exclusive mark "${exclusive}". Add a pool.`;
}

function preferring<P>(places: P[], better: (place: P) => unknown): P[] {
  return places.some(better) ? places.filter(better) : places;
}

/** An actor that needs no GPU would keep a costly worker from being scaled away, so it goes there last. */
function sparingGpuWorkers<P extends Place>(places: P[]): P[] {
  return preferring(places, ({ gpu, worker }) => gpu !== undefined || !worker.hasGpus);
}

/** The best of the places that fit, apart from their load. A pool that can start an actor at once is better. */
export function preferred<P extends Place>(places: P[]): P[] {
  const running = preferring(sparingGpuWorkers(places), ({ process }) => process);
  return preferring(running, ({ blockedBy }) => blockedBy === undefined);
}

/** The place with the fewest actors or, given `chance`, a random one. */
export function choose<P extends Place>(places: P[], chance?: Pick<Environment, 'random'>): P | undefined {
  const running = preferred(places);
  if (chance) return running[Math.floor(chance.random() * running.length)];
  return running.reduce<P | undefined>(
    (best, each) => (best && best.residents.size <= each.residents.size ? best : each),
    undefined,
  );
}

/** The place that a booking leaves the least free in, so that large bookings still find room. Then the emptiest. */
export function bestFit<P extends Place>(places: P[], { booking }: Pick<Needs, 'booking'>): P | undefined {
  const ranked = places.map((place) => {
    const left = booking && place.worker.bookings.leftAfter(booking, place.gpu);
    return { place, gpu: left?.gpuMillis ?? 0, memory: left?.memoryBytes ?? 0, sharers: place.sharers };
  });
  return ranked.sort((a, b) => a.gpu - b.gpu || a.memory - b.memory || a.sharers - b.sharers)[0]?.place;
}

export function fits(place: Place, { label, group, exclusive, code, booking, protocol = 1 }: Needs): boolean {
  const { worker } = place;
  return (
    place.label === label &&
    place.dedicatedTo === undefined &&
    (group === undefined || worker.group === group) &&
    (exclusive === undefined || !place.marks.has(exclusive)) &&
    (code === undefined || worker.codeUpload) &&
    (protocol === 1 || worker.version.newest >= protocol) &&
    (!booking || worker.bookings.hasRoom(booking, place.gpu))
  );
}

/** Where an actor moves. The newest workers come first, so that a rolling update moves it only once. */
export function nextHome<P extends Place>(open: P[], needs: Needs): P | undefined {
  const places = sparingGpuWorkers(open.filter((place) => fits(place, needs)));
  const newest = preferring(places, ({ worker }) => !worker.outdated);
  return isHeavy(needs) ? bestFit(preferred(newest), needs) : choose(newest);
}
