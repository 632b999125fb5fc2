/** The sum of the samples in Prometheus text that have this name and these labels; undefined if there is none. */
export function sampleSum(text: string, name: string, labels: Record<string, string> = {}): number | undefined {
  const wanted = Object.entries(labels).map(([key, value]) => `${key}=${JSON.stringify(value)}`);
  const values = text
    .split('\n')
    .filter((line) => line.split(/[{ ]/, 1)[0] === name && wanted.every((label) => line.includes(label)))
    .map((line) => Number(line.slice(line.lastIndexOf(' '))));
  return values.length === 0 ? undefined : values.reduce((sum, value) => sum + value);
}

/** For `expect.poll`: values pass through a pool, an agent and a supervisor, a second at each. */
export const SOON = { timeout: 40_000, interval: 200 };
