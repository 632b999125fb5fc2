/** What the test process does with a message. It echoes all but `Negate` first. */
export const Ask = { Echo: 0, Exit: 1, Close: 2, Block: 3, Die: 4, Negate: 5 } as const;
