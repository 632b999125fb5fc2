/** The most UTF-8 bytes in an actor's id. */
export const MAX_ID_BYTES = 256;
/** The most calls, and the most bytes of arguments, that may be pending in one process. */
export const MAX_PENDING_CALLS = 1_000_000;
export const MAX_PENDING_BYTES = 2 ** 30;
/** The longest delay that `setTimeout` takes; a longer one would fire at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;
/** The most bytes in a call's arguments, in a reply, or in a state. */
export const MAX_VALUE_BYTES = 256 * 2 ** 20;
/** The most replicas that `replicas` or `scaleReplicas` can ask for. */
export const MAX_REPLICAS = 10_000;
/** The most UTF-8 bytes in the names and values of one call's headers. */
export const MAX_HEADER_BYTES = 8192;
