// Loads that live in processes of their own, and are compared round by round, so that a busy moment hits all alike.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { median } from './measure.js';

const ROUNDS = 11;

/** Starts a program of this folder that calls `serveRounds`. `details` is what it gave that. */
export async function startLoad(program, args, env = {}) {
  const child = fork(new URL(program, import.meta.url), args, { env: { ...process.env, ...env } });
  const exited = once(child, 'exit');
  const failed = exited.then(([code]) => Promise.reject(new Error(`${program} exited with code ${code}.`)));
  const answer = async () => (await Promise.race([once(child, 'message'), failed]))[0];
  return {
    details: await answer(),
    round: (name) => (child.send(name), answer()),
    stop: () => (child.disconnect(), exited),
  };
}

/** The median rate of each load at the round `name`, after one that is not counted. Each is idle while another runs. */
export async function ratesInTurn(loads, name) {
  const rates = loads.map(() => []);
  for (let n = 0; n <= ROUNDS; n++) {
    // The order is turned round each time, since a round may pay for the one before it.
    const order = n % 2 === 0 ? [...loads.keys()] : [...loads.keys()].reverse();
    for (const index of order) rates[index].push(await loads[index].round(name));
  }
  return rates.map((each) => median(each.slice(1)));
}

/** In a load: runs one of `rounds` whenever the parent names it, until the parent lets go. */
export async function serveRounds(rounds, details = {}) {
  process.on('message', async (name) => process.send(await rounds[name]()));
  process.send(details);
  await once(process, 'disconnect');
}
