/** How one group of workers may be scaled. */
export interface GroupPolicy {
  group: string;
  min: number;
  max: number;
  /** The wanted count falls only to its peak over this time. */
  cooldownSeconds: number;
  /** The labels of its workers' pools, so that a group with no worker can be woken for an actor. */
  labels: string[];
}
