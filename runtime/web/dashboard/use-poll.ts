import { useEffect, useState } from 'preact/hooks';
import { Unauthorized } from './client.ts';

export interface Polled<Value> {
  /** The last answer, which is kept through a failure. */
  value?: Value;
  error?: Error;
}

/** Calls `load` again and again while the page is in view, starting anew when `load` changes. */
export function usePoll<Value>(load: () => Promise<Value>, everyMs: number, firstAfterMs = 0): Polled<Value> {
  const [polled, setPolled] = useState<Polled<Value>>({});
  useEffect(() => {
    let current = true;
    const ask = async (): Promise<void> => {
      try {
        const value = await load();
        if (current) setPolled({ value });
      } catch (error) {
        if (current) setPolled((last) => ({ ...last, error: error as Error }));
        if (error instanceof Unauthorized) return;
      }
      if (current) timer = setTimeout(tick, everyMs);
    };
    const tick = (): void => {
      if (document.hidden) timer = setTimeout(tick, everyMs);
      else void ask();
    };
    let timer = setTimeout(() => void ask(), firstAfterMs);
    return () => {
      current = false;
      clearTimeout(timer);
    };
  }, [load, everyMs, firstAfterMs]);
  return polled;
}
