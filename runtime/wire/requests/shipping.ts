// What the leading supervisor answers about code that comes with files. Protocol 2.
import type { Platform } from '../../system/platform.ts';

export interface ShippingRequests {
  /**
   * Which of these blobs the client must store, and one worker of each platform that runs shipped code. Fails with
   * `UNAVAILABLE` if a process of the cluster is too old for files.
   */
  offerFiles(request: { keys: string[] }): { missing: string[]; platforms: [worker: string, Platform][] };
}
