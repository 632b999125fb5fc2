/** A line of the log, as pino writes it. */
export interface LogRecord {
  level: number;
  time: number;
  [field: string]: unknown;
}

const LEVELS: Record<number, [name: string, colour: number]> = {
  10: ['TRACE', 90],
  20: ['DEBUG', 90],
  30: ['INFO', 32],
  40: ['WARN', 33],
  50: ['ERROR', 31],
  60: ['FATAL', 31],
};
const DIM = 2;
const CYAN = 36;

/** What could move a cursor, start a line or reverse the text. Tab and line feed are left to the caller. */
const CONTROLS = /[^\P{Cc}\t\n]|[\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Writes control characters as escapes, which leaves JSON valid and its meaning the same. */
export function escapeControls(text: string): string {
  return text.replace(CONTROLS, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function parseRecord(line: string): LogRecord | undefined {
  if (!line.startsWith('{"level":')) return undefined;
  try {
    const record = JSON.parse(line) as Partial<LogRecord>;
    return typeof record.level === 'number' && typeof record.time === 'number' ? (record as LogRecord) : undefined;
  } catch {
    return undefined;
  }
}

function paint(text: string, colour: number, coloured: boolean): string {
  const safe = escapeControls(text);
  return coloured && safe !== '' ? `\x1b[${colour}m${safe}\x1b[0m` : safe;
}

function show(value: unknown): string {
  return typeof value === 'string' && /^[^\s"=]+$/.test(value) ? value : JSON.stringify(value);
}

function showFields(fields: object): string {
  return Object.entries(fields)
    .map(([name, value]) => ` ${show(name)}=${show(value)}`)
    .join('');
}

function showError(err: unknown): string {
  if (typeof err !== 'object' || err === null) return typeof err === 'string' ? err : show(err);
  const { type: _type, message, stack, ...fields } = err as Record<string, unknown>;
  if (typeof stack !== 'string' || stack === '') return show(err);
  // An error's message can be changed after its stack was taken.
  const [firstPart = ''] = typeof message === 'string' ? message.split(': ') : [];
  const heading = stack.includes(firstPart) ? '' : `${message as string}\n`;
  return `${heading}${stack}\n${showFields(fields).trim()}`.trimEnd();
}

export function poolPrefix(pool: unknown, coloured: boolean): string {
  return `${paint(`[${show(pool)}]`, CYAN, coloured)} `;
}

/** A record as a person reads it. Further lines are indented, so that no text can pass for a record of its own. */
export function readableLine(record: LogRecord, coloured: boolean): string {
  const { level, time, msg = '', pool, err, ...fields } = record;
  const [name, colour] = LEVELS[level] ?? [String(level), 0];
  const at = new Date(time);
  const clock = `${at.toTimeString().slice(0, 8)}.${String(at.getMilliseconds()).padStart(3, '0')}`;
  const parts = [
    `${paint(clock, DIM, coloured)} ${paint(name.padEnd(5), colour, coloured)} `,
    pool === undefined ? '' : poolPrefix(pool, coloured),
    escapeControls(typeof msg === 'string' ? msg : show(msg)),
    paint(showFields(fields), DIM, coloured),
    err === undefined ? '' : `\n${escapeControls(showError(err))}`,
  ];
  return `${parts.join('').replaceAll('\n', '\n    ')}\n`;
}
