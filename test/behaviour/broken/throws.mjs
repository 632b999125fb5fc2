export const loaded = true;
throw new Error('no configuration');
