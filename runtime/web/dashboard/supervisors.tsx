import type { VNode } from 'preact';
import { useCallback } from 'preact/hooks';
import { fetchSupervisors } from './client.ts';
import { Badge, Empty, Panel } from './parts.tsx';
import { usePoll } from './use-poll.ts';

/** Each answer takes a survey of the cluster, and supervisors seldom change. */
const POLL_MS = 5000;

export function Supervisors({ token }: { token: string }): VNode {
  const load = useCallback(() => fetchSupervisors(token), [token]);
  const { value: supervisors } = usePoll(load, POLL_MS);
  return (
    <Panel id="supervisors" title="Supervisors">
      {supervisors?.length ? (
        <div class="scroll">
          <table>
            <thead>
              <tr>
                <th>Supervisor</th>
                <th>Status</th>
                <th>Version</th>
              </tr>
            </thead>
            <tbody>
              {supervisors.map(({ name, status, version }) => (
                <tr key={name}>
                  <td class="name wide">{name}</td>
                  <td>
                    <Badge tone={status === 'leading' ? 'good' : 'plain'}>{status}</Badge>
                  </td>
                  <td>{version}</td>
                </tr>
              ))}
            </tbody>
          </table>
        </div>
      ) : (
        <Empty>{supervisors ? 'No supervisor answers.' : 'Looking for supervisors…'}</Empty>
      )}
    </Panel>
  );
}
