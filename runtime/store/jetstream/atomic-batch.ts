// JetStream's atomic batch: messages that the server stores together, in order, or not at all.
import { randomUUID } from 'node:crypto';
import { headers, type MsgHdrs, type NatsConnection } from '@nats-io/transport-node';

const ANSWER_MS = 3000;

/** A conditional write within a batch. */
export interface BatchMessage {
  subject: string;
  data: Uint8Array;
  how: { replaces?: number; id?: string | undefined };
}

interface Answer {
  seq?: number;
  batch?: string;
  count?: number;
  error?: { err_code?: number };
}

/** The sequence number of the first message; or the server's number for its error. Throws if no answer comes. */
export async function publishBatch(
  nats: NatsConnection,
  messages: BatchMessage[],
): Promise<{ firstSeq: number } | { errorCode: number | undefined }> {
  const batch = randomUUID();
  const headersOf = ({ how: { replaces, id } }: BatchMessage, position: number): MsgHdrs => {
    const fields = headers();
    fields.set('Nats-Batch-Id', batch);
    fields.set('Nats-Batch-Sequence', String(position));
    if (position === messages.length) fields.set('Nats-Batch-Commit', '1');
    if (replaces !== undefined) fields.set('Nats-Expected-Last-Subject-Sequence', String(replaces));
    if (id !== undefined) fields.set('Nats-Msg-Id', id);
    return fields;
  };
  messages.slice(0, -1).forEach((message, index) => {
    nats.publish(message.subject, message.data, { headers: headersOf(message, index + 1) });
  });
  const last = messages.at(-1)!;
  const options = { headers: headersOf(last, messages.length), timeout: ANSWER_MS };
  const answer = (await nats.request(last.subject, last.data, options)).json<Answer>();
  if (answer.error || answer.batch !== batch || answer.count !== messages.length || answer.seq === undefined)
    return { errorCode: answer.error?.err_code };
  return { firstSeq: answer.seq - messages.length + 1 };
}
