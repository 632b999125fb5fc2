if (process.env.FAIL_HERE) throw new Error('only in this pool');
export * from '../programs/plain-actors.js';
