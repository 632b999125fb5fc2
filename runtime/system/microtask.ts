const SETTLED = Promise.resolve();

/** Like the global of this name, which jest's fake timers hold back. The test kit has to run under those. */
export function queueMicrotask(callback: () => void): void {
  void SETTLED.then(callback);
}
