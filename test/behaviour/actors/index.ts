// The actors module of the behaviour suite.
export * from './batches.ts';
export * from './hooks.ts';
export * from './names.ts';
export * from './probe.ts';
export * from './replicas.ts';
export * from './sharing.ts';
export * from './small.ts';
export * from './streams.ts';
export * from './throwing.ts';
