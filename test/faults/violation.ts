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
  | 'posted'
  | 'reminded'
  | 'one-leader'
  | 'no-error';

/** Reports a violation for the actor that is being checked. */
export type Report = (rule: Rule, detail: string) => void;

export interface Violation {
  rule: Rule;
  /** The actor or the process that it concerns. */
  actor: string;
  detail: string;
}
