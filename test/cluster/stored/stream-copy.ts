import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';

export const STREAM = 'actorcluster-default';

async function withStreams(url, work) {
  const connection = await connect({ servers: url });
  try {
    return await work((await jetstreamManager(connection)).streams, connection);
  } finally {
    await connection.close();
  }
}

/** The stream's settings and messages as JSON, which any version of the server can take. */
export function exportStream(url) {
  return withStreams(url, async (streams) => {
    const { config, state } = await streams.info(STREAM);
    const messages = [];
    for (let seq = state.first_seq; seq <= state.last_seq; seq++) {
      const message = await streams.getMessage(STREAM, { seq });
      if (message) messages.push([message.subject, Buffer.from(message.data).toString('base64')]);
    }
    const { name, subjects, storage, allow_rollup_hdrs, discard, allow_direct } = config;
    return { config: { name, subjects, storage, allow_rollup_hdrs, discard, allow_direct }, messages };
  });
}

export function importStream(url, { config, messages }) {
  return withStreams(url, async (streams, connection) => {
    await streams.add(config);
    for (const [subject, data] of messages)
      await connection.request(subject, Buffer.from(data, 'base64'), { timeout: 30_000 });
  });
}
