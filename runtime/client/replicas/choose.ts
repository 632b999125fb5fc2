// Which replica gets a call.

/** A 32-bit hash (FNV-1a). Every caller must get the same, also one of another release. */
export function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  return mix(hash);
}

/** The last step of MurmurHash3, which lets each bit of the input change every bit of the result. */
function mix(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return (twice ^ (twice >>> 16)) >>> 0;
}

/** Rendezvous hashing: when a replica comes or goes, only the keys that it gains or had change their replica. */
export function replicaForKey<Replica extends { readonly hash: number }>(key: string, replicas: Replica[]): Replica {
  const keyHash = hashOf(key);
  let best = replicas[0]!;
  let bestScore = -1;
  for (const replica of replicas) {
    const score = mix(keyHash ^ replica.hash);
    if (score <= bestScore) continue;
    best = replica;
    bestScore = score;
  }
  return best;
}

export interface Loaded {
  /** This caller's open calls. */
  readonly openCalls: number;
  /** Other callers' open calls, as the last reply gave them. */
  otherCalls: number;
}

/** Only a reply renews `otherCalls`, so it must fade, or a replica that was once busy would never be tried again. */
const FADE = 0.9;

/** The less loaded of two replicas that `random`, a number from 0 up to 1, picks. */
export function lessLoadedOfTwo<Replica extends Loaded>(replicas: Replica[], random: number): Replica {
  const count = replicas.length;
  if (count === 1) return replicas[0]!;
  const pair = Math.floor(random * count * (count - 1));
  const first = pair % count;
  const one = replicas[first]!;
  const other = replicas[(first + 1 + Math.floor(pair / count)) % count]!;
  const oneWins = one.openCalls + Math.round(one.otherCalls) <= other.openCalls + Math.round(other.otherCalls);
  (oneWins ? other : one).otherCalls *= FADE;
  return oneWins ? one : other;
}
