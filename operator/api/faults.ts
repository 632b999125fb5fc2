/** The `reason` of a Degraded condition. */
export type FaultReason =
  | 'NameTaken'
  | 'NodePortTaken'
  | 'QuotaExceeded'
  | 'Refused'
  | 'SecretMissing'
  | 'ImageNotFound'
  | 'ContainerFailing'
  | 'Unschedulable'
  | 'PodsNotReady'
  | 'RolloutStuck'
  | 'NodeLost'
  | 'NoLeader'
  | 'StoreFull'
  | 'StoreFilling'
  | 'StoreMissing'
  | 'StoreUnavailable'
  | 'CopiesMissing'
  | 'VolumeDeleted'
  | 'VolumeNotResized'
  | 'BackupFailed'
  | 'RestoreFailed';

/** Faults that often end with no change by a person: a node is added or comes back, or a process catches up. */
export const TRANSIENT_FAULTS: readonly string[] = [
  'Unschedulable',
  'PodsNotReady',
  'NameTaken',
  'NodeLost',
  'NoLeader',
  'StoreFilling',
  'StoreUnavailable',
  'CopiesMissing',
  'VolumeNotResized',
  'BackupFailed',
] satisfies FaultReason[];
