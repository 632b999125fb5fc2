import type { Stream } from './stream.ts';

/** The server's files hold 4 or 8 MiB, so each gets several fillers. */
const BYTES_PER_FILLER = 2 ** 20;
/** A filler that has this many after it is in an earlier file than the last of them. */
const FILLERS_PER_FILE = 9;
const MOST_FILLERS = 4096;
const EMPTY = new Uint8Array();

/**
 * Makes the server give back the disk space of replaced messages.
 *
 * The server keeps a stream in files, and a file with one live message stays whole. A rollup or a purge never shrinks
 * a file; only a pass every two minutes does, which is too late for a busy stream. But the deletion of a single message
 * rewrites its file at once, if over half of the file is dead. So a writer puts an empty message, a filler, after each
 * MiB that it writes, and deletes it when the messages around it have been replaced.
 *
 * No record depends on a filler, so failures are ignored. The sweep removes the fillers that a process leaves.
 */
export class Compaction {
  /** Their sequence numbers, oldest first. */
  readonly #fillers: number[] = [];
  #bytes = 0;
  #due = false;

  constructor(
    private readonly stream: Stream,
    private readonly subject: string,
  ) {}

  /** Notes that this process has stored a message of `bytes`. */
  wrote(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes < BYTES_PER_FILLER) return;
    this.#bytes = 0;
    this.#due = true;
    this.#addFiller().catch(() => undefined);
  }

  /** Notes that this process has replaced or deleted the message at `seq`. Most older messages are dead by then too. */
  replaced(seq: number): void {
    if (!this.#due || seq === 0) return;
    this.#due = false;
    const older = this.#fillers.findLastIndex((filler) => filler < seq) + 1;
    if (older >= FILLERS_PER_FILE + 2)
      this.#delete(this.#fillers.splice(0, older - FILLERS_PER_FILE)).catch(() => undefined);
  }

  async #addFiller(): Promise<void> {
    const appended = await this.stream.append(this.subject, EMPTY, { keepsEarlier: true });
    if (appended.outcome === 'stored' && this.#fillers.push(appended.seq) > MOST_FILLERS) this.#fillers.shift();
  }

  /** Newest first, since deleting the first live message of a file does not rewrite the file. */
  async #delete(fillers: number[]): Promise<void> {
    for (const seq of fillers.reverse()) await this.stream.deleteMessage(seq).catch(() => undefined);
  }
}
