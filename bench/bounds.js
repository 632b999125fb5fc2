// What a figure, or its ratio to a peer's, should reach.

export const atLeast = (bound) => ({ text: `at least ${bound}`, met: (value) => value >= bound });
export const atMost = (bound) => ({ text: `at most ${bound}`, met: (value) => value <= bound });
export const under = (bound) => ({ text: `under ${bound}`, met: (value) => value < bound });
