export type { ClusterEvent, EventKind } from '../actor/events.ts';
