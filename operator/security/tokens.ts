// Replaces a cluster's token in three steps, so that each process always holds a token that NATS accepts:
// NATS accepts both, the pods take the new one, and NATS drops the old one.
import { randomBytes } from 'node:crypto';
import type { Tokens } from '../resources/pod-template.ts';

/** What the user's Secret asks for. */
export interface WantedTokens {
  token: string;
  previous: string | undefined;
}

/** Whether the pods have caught up with the tokens in force. */
export interface TokenProgress {
  natsAcceptsAll: boolean;
  podsPresentToken: boolean;
}

export function randomToken(): string {
  return randomBytes(32).toString('hex');
}

/** The tokens of a cluster that has none yet. */
export function firstTokens(wanted: WantedTokens | undefined): Tokens {
  const token = wanted?.token ?? randomToken();
  return { token, otherToken: otherOf(wanted), routePassword: randomToken() };
}

function otherOf(wanted: WantedTokens | undefined): string | undefined {
  return wanted?.previous === wanted?.token ? undefined : wanted?.previous;
}

function withOther(held: Tokens, otherToken: string | undefined, { podsPresentToken }: TokenProgress): Tokens {
  if (held.otherToken === otherToken || (held.otherToken !== undefined && !podsPresentToken)) return held;
  // Release 0.1 gave NATS's routes the token as their password. A retired token must not open them.
  const routePassword = held.routePassword === held.otherToken ? randomToken() : held.routePassword;
  return { token: held.token, otherToken, routePassword };
}

/** The next step from `held`. With no `wanted`, the token stays. */
export function nextTokens(held: Tokens, wanted: WantedTokens | undefined, progress: TokenProgress): Tokens {
  if (!wanted || wanted.token === held.token) return withOther(held, otherOf(wanted), progress);
  if (held.otherToken !== wanted.token) return withOther(held, wanted.token, progress);
  return progress.natsAcceptsAll ? { ...held, token: wanted.token, otherToken: held.token } : held;
}

export function hasReached({ token, otherToken }: Tokens, wanted: WantedTokens | undefined): boolean {
  return token === (wanted?.token ?? token) && otherToken === otherOf(wanted);
}
