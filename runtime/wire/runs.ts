// Calls of one method that follow each other in a frame differ only in three fields, and their replies in two. Such a
// run is packed as one flat list, which takes less time and fewer bytes.
import { MessageKind, type CallerId, type Messages, type Status } from './messages.ts';
import type { Payload } from './payload.ts';

const CALLS = 'c';
const REPLIES = 'r';
const DEEP_REPLIES = 'd';

/** After the shared fields come the epoch, the id and the arguments of each call. */
type Calls = [typeof CALLS, form: number, method: string, CallerId, ...each: unknown[]];
/** After the status come the id and the value of each reply, and with `DEEP_REPLIES` its depth. A tell's value is undefined. */
type Replies = [typeof REPLIES | typeof DEEP_REPLIES, Status, ...each: unknown[]];

type Fields = readonly unknown[];

function isSingleCall(message: Fields): message is Messages['Call'] {
  if (message[0] !== MessageKind.Call || message.length !== 8 || message[7] !== undefined) return false;
  return Array.isArray(message[5]) && message[5].length === 1;
}

function isSingleReply(message: Fields): message is Messages['Reply'] {
  return message[0] === MessageKind.Reply && message.length <= 5 && Array.isArray(message[3]) && message[3].length <= 1;
}

/** Adds the reply to `last` or to a new run, and returns that run. */
function foldReply(message: Messages['Reply'], last: unknown[] | undefined, folded: Fields[]): unknown[] {
  const { 1: id, 2: status, 3: values } = message;
  const tag = message.length === 4 ? REPLIES : DEEP_REPLIES;
  let run = last;
  if (run?.[0] !== tag || run[1] !== status) folded.push((run = [tag, status] satisfies Replies));
  run.push(id, values[0]);
  if (tag === DEEP_REPLIES) run.push(message[4]);
  return run;
}

/** The messages, with runs in the place of those that fit one. */
export function foldRuns(messages: readonly Fields[]): Fields[] {
  const folded: Fields[] = [];
  let run: unknown[] | undefined;
  for (const message of messages) {
    if (isSingleCall(message)) {
      const { 1: epoch, 2: id, 3: form, 4: method, 5: args, 6: caller } = message;
      if (run?.[0] !== CALLS || run[1] !== form || run[2] !== method || run[3] !== caller) {
        folded.push((run = [CALLS, form, method, caller] satisfies Calls));
      }
      run.push(epoch, id, args[0]);
    } else if (isSingleReply(message)) {
      run = foldReply(message, run, folded);
    } else {
      folded.push(message);
      run = undefined;
    }
  }
  return folded;
}

/** Undoes `foldRuns`. What is no run is passed on unchecked. */
export function unfoldRuns(folded: unknown[]): unknown[] {
  const messages: unknown[] = [];
  for (const item of folded) {
    const tag = Array.isArray(item) && (item[0] as unknown);
    if (tag === CALLS) unfoldCalls(item as Calls, messages);
    else if (tag === REPLIES || tag === DEEP_REPLIES) unfoldReplies(item as Replies, messages);
    else messages.push(item);
  }
  return messages;
}

function unfoldCalls(run: Calls, messages: unknown[]): void {
  const { 1: form, 2: method, 3: caller } = run;
  for (let at = 4; at < run.length; at += 3) {
    messages.push([MessageKind.Call, run[at], run[at + 1], form, method, [run[at + 2]], caller, undefined]);
  }
}

function unfoldReplies(run: Replies, messages: unknown[]): void {
  const deep = run[0] === DEEP_REPLIES;
  for (let at = 2; at < run.length; at += deep ? 3 : 2) {
    const value = run[at + 1] as Payload | undefined;
    const values = value === undefined ? [] : [value];
    messages.push(
      deep ? [MessageKind.Reply, run[at], run[1], values, run[at + 2]] : [MessageKind.Reply, run[at], run[1], values],
    );
  }
}
