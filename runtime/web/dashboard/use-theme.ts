import { useEffect, useLayoutEffect, useState } from 'preact/hooks';

export type Theme = 'light' | 'dark';

const KEY = 'actorcluster.theme';
const prefersDark = matchMedia('(prefers-color-scheme: dark)');

function wantedTheme(): Theme {
  const chosen = localStorage.getItem(KEY);
  if (chosen === 'light' || chosen === 'dark') return chosen;
  return prefersDark.matches ? 'dark' : 'light';
}

/** The theme and a way to switch it. It follows the system's, unless the other one has been chosen. */
export function useTheme(): [Theme, () => void] {
  const [theme, setTheme] = useState(wantedTheme);
  useEffect(() => {
    const follow = (): void => setTheme(wantedTheme());
    prefersDark.addEventListener('change', follow);
    return () => prefersDark.removeEventListener('change', follow);
  }, []);
  useLayoutEffect(() => {
    document.documentElement.dataset.theme = theme;
  }, [theme]);
  const toggle = (): void => {
    const next = theme === 'dark' ? 'light' : 'dark';
    if ((next === 'dark') === prefersDark.matches) localStorage.removeItem(KEY);
    else localStorage.setItem(KEY, next);
    setTheme(next);
  };
  return [theme, toggle];
}
