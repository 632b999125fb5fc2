// What `--verbose` adds to the log: the requests between processes, and the workload's calls.
import { inspect } from 'node:util';
import type { RpcEndpoint } from '../../runtime/rpc/endpoint.ts';
import type { History } from '../faults/history.ts';
import type { SimulatedProcess } from './kernel/process.ts';

const brief = (value: unknown) =>
  value instanceof Error
    ? String(value)
    : inspect(value, { breakLength: Infinity, compact: true, depth: 3, maxArrayLength: 6, maxStringLength: 120 });

/** Returns the way to log the requests of one process. That handles their rejections, so an unhandled one is missed. */
export function requestLogger(): (process: SimulatedProcess, rpc: RpcEndpoint) => void {
  const names = new Map<string, string>();
  let count = 0;
  return ({ name, log }, rpc) => {
    names.set(rpc.self, name);
    log.debug({}, `has the address ${rpc.self}`);
    const send = rpc.request.bind(rpc);
    rpc.request = (to, request, body, ...rest) => {
      const answer = send(to, request, body, ...rest);
      if (request === 'heartbeat') return answer;
      const label = `${request} (${++count})`;
      const end = (result: unknown) => log.debug({}, `${label} gave ${brief(result)}`);
      log.debug({}, `${label} to ${names.get(typeof to === 'string' ? to : to.address)}: ${brief(body)}`);
      answer.then(end, end);
      return answer;
    };
  };
}

export function describeCalls({ calls, runs }: History): string[] {
  const at = (ms: number | undefined) => (ms === undefined ? 'never' : (ms / 1000).toFixed(4));
  return [
    ...calls.map(
      ({ form, caller, seq, actor, start, end, result }) =>
        `${form} ${caller}#${seq} of ${actor}, from ${at(start)} to ${at(end)}: ${brief(result)}`,
    ),
    ...runs.map(
      (run) => `run ${run.id} of ${run.actor} for ${run.caller}#${run.seq} at ${at(run.at)}, after ${run.parent}`,
    ),
  ];
}
