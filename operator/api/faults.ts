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
  | 'PodsNotReady';
