import type { VNode } from 'preact';
import { useCallback, useState } from 'preact/hooks';
import { Actors } from './actors.tsx';
import { Charts } from './charts.tsx';
import { fetchOverview, type Overview, Unauthorized } from './client.ts';
import { Events } from './events.tsx';
import { Methods } from './methods.tsx';
import { type ActorFilter, Badge, Empty, type ShowActors } from './parts.tsx';
import { Pools } from './pools.tsx';
import { SignIn } from './sign-in.tsx';
import { Summary } from './summary.tsx';
import { Supervisors } from './supervisors.tsx';
import { usePoll } from './use-poll.ts';
import { type Theme, useTheme } from './use-theme.ts';
import { Values } from './values.tsx';

/** In the tab's own storage, so that the token survives a reload but not the tab. */
const TOKEN_KEY = 'actorcluster.token';

function Panels({ overview, token, theme }: { overview: Overview; token: string; theme: Theme }): VNode {
  const [filter, setFilter] = useState<ActorFilter>({});
  const showActors: ShowActors = (wanted) => {
    setFilter(wanted);
    document.getElementById('actors')?.scrollIntoView();
  };
  const { activity } = overview;
  return (
    <>
      <Summary overview={overview} />
      <div class="pair">
        <Charts points={activity.points} theme={theme} />
        <Methods methods={activity.methods} showActors={showActors} />
        <Events activity={activity} showActors={showActors} />
      </div>
      <Pools overview={overview} showActors={showActors} />
      <Values token={token} now={activity.now} />
      <Supervisors token={token} />
      <Actors filter={filter} onFilter={setFilter} token={token} />
    </>
  );
}

function Session({ token, onToken }: { token: string; onToken: (token: string) => void }): VNode {
  const [theme, toggleTheme] = useTheme();
  const load = useCallback(() => fetchOverview(token), [token]);
  const { value, error } = usePoll(load, 1000);
  if (error instanceof Unauthorized) return <SignIn refused={token !== ''} onToken={onToken} />;
  return (
    <>
      <header class="top">
        <img src="icon.svg" alt="" />
        <h1>actorcluster</h1>
        {error ? <Badge tone="bad">Disconnected</Badge> : value && <Badge tone="good">Live</Badge>}
        <div class="tools">
          <button type="button" onClick={toggleTheme}>
            {theme === 'dark' ? 'Light theme' : 'Dark theme'}
          </button>
          {token !== '' && (
            <button type="button" onClick={() => onToken('')}>
              Sign out
            </button>
          )}
        </div>
      </header>
      <main>
        {error && (
          <p class="alert" role="alert">
            {error.message} {value ? 'These are the last figures; trying again.' : 'Trying again.'}
          </p>
        )}
        {value ? <Panels overview={value} token={token} theme={theme} /> : !error && <Empty>Connecting…</Empty>}
      </main>
    </>
  );
}

export function App(): VNode {
  const [{ token, attempt }, setSession] = useState({ token: sessionStorage.getItem(TOKEN_KEY) ?? '', attempt: 0 });
  const onToken = (given: string): void => {
    sessionStorage.setItem(TOKEN_KEY, given);
    setSession({ token: given, attempt: attempt + 1 });
  };
  return <Session key={attempt} token={token} onToken={onToken} />;
}
