const MAX_ITEMS = 64;
const TARGET_BYTES = 32 * 2 ** 20;

/**
 * Hands out the items some at a time. `work` returns the size of the largest that it met, and the batches grow only
 * while those are small: many small states then overlap their round trips, and large ones do not fill the memory.
 */
export async function inBatches<Item>(items: Item[], work: (batch: Item[]) => Promise<number>): Promise<void> {
  let largest = 1;
  for (let done = 0, count = 1; done < items.length;) {
    largest = Math.max(largest, await work(items.slice(done, done + count)));
    done += count;
    count = Math.max(1, Math.min(2 * count, MAX_ITEMS, Math.floor(TARGET_BYTES / largest)));
  }
}
