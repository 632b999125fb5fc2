export interface ServerSentEvent {
  event: string;
  data: any; // eslint-disable-line @typescript-eslint/no-explicit-any -- JSON of any form
}

/** The server-sent events of a response. Leaving the loop closes the connection. */
export async function* serverSentEvents(response: Response): AsyncGenerator<ServerSentEvent, undefined> {
  let text = '';
  for await (const chunk of response.body!.pipeThrough(new TextDecoderStream())) {
    const blocks = (text + chunk).split('\n\n');
    text = blocks.pop()!;
    for (const block of blocks) {
      const [, event = 'message', data] = /^(?:event: (.*)\n)?data: (.*)$/s.exec(block) ?? [];
      if (data !== undefined) yield { event, data: JSON.parse(data) };
    }
  }
}
