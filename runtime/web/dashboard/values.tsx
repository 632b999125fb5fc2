import type { VNode } from 'preact';
import { useCallback } from 'preact/hooks';
import type { SharedValueInfo } from '../../actor/shared.ts';
import { fetchValues } from './client.ts';
import { ago, bytes, counted, duration, NONE } from './format.ts';
import { Badge, Panel } from './parts.tsx';
import { usePoll } from './use-poll.ts';

const POLL_MS = 2000;

function Places({ value: { copies, stored } }: { value: SharedValueInfo }): VNode {
  return (
    <div class="subject">
      {copies.map(({ worker, tier }) => (
        <Badge key={worker} tone={tier === 'memory' ? 'info' : 'plain'}>{`${worker}: ${tier}`}</Badge>
      ))}
      {stored && <Badge tone="plain">store</Badge>}
      {!stored && copies.length === 0 && <Badge tone="bad">lost</Badge>}
    </div>
  );
}

function ending({ expiresAt, endWithCreator }: SharedValueInfo, now: number): string {
  const timed = expiresAt !== undefined && `in ${duration(Math.max(0, expiresAt - now))}`;
  return [timed, endWithCreator && 'with its creator'].filter(Boolean).join(', or ') || NONE;
}

/** Shown only while there are shared values. */
export function Values({ token, now }: { token: string; now: number }): VNode | null {
  const load = useCallback(() => fetchValues(token), [token]);
  const { value: list } = usePoll(load, POLL_MS);
  if (!list?.total) return null;
  const shown = list.values.length < list.total ? `; the largest ${list.values.length} are listed` : '';
  return (
    <Panel id="values" title="Shared values" note={`${counted(list.total, 'value')}, ${bytes(list.bytes)}${shown}`}>
      <div class="scroll capped">
        <table>
          <thead>
            <tr>
              <th>Id</th>
              <th class="number">Size</th>
              <th>Copies</th>
              <th>Shared</th>
              <th>Ends</th>
            </tr>
          </thead>
          <tbody>
            {list.values.map((value) => (
              <tr key={value.id}>
                <td class="name id">{value.id}</td>
                <td class="number">{bytes(value.bytes)}</td>
                <td class="wide">
                  <Places value={value} />
                </td>
                <td class="note">{ago(now - value.createdAt)}</td>
                <td class="note">{ending(value, now)}</td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </Panel>
  );
}
