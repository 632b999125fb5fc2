import type { Environment } from '../system/environment.ts';
import type { Address } from './link.ts';

/** A name for a new worker, or for a client that stands alone. */
export function newHost(env: Environment): string {
  return env.randomHex(8);
}

/** A name for a new process of `host`. */
export function newAddress(env: Environment, host: string): Address {
  return `${host}.${env.randomHex(6)}`;
}

/** The worker that an address belongs to. */
export function hostOf(address: Address): string {
  return address.slice(0, address.indexOf('.'));
}

/** Whether `text` is an address, and so is safe in a subject or a file name. */
export function isAddress(text: unknown): text is Address {
  return typeof text === 'string' && /^[A-Za-z0-9]{1,64}\.[A-Za-z0-9]{1,64}$/.test(text);
}
