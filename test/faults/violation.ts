/** The rules that a history is held to. docs/testing.md says what breaks each. */
export type Rule =
  | 'settles'
  | 'ran'
  | 'reply'
  | 'once'
  | 'order'
  | 'kept'
  | 'fresh'
  | 'no-failure'
  | 'prompt'
  | 'gone'
  | 'one-leader'
  | 'no-error';

export interface Violation {
  rule: Rule;
  /** The actor or the process that it concerns. */
  actor: string;
  detail: string;
}
