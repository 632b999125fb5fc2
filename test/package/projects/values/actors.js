// Real libraries fail in their usual ways, against a server on loopback. Two more give classes of values.
import assert from 'node:assert';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Actor, defineValue } from 'actorcluster';
import { Decimal } from 'decimal.js';
import { DateTime } from 'luxon';

export const valueTypes = [
  defineValue(Decimal, { name: 'Decimal', encode: (value) => value.toJSON(), decode: (text) => new Decimal(text) }),
  defineValue(DateTime, {
    name: 'DateTime',
    encode: (time) => [time.toMillis(), time.zoneName],
    decode: ([millis, zone]) => DateTime.fromMillis(millis, { zone }),
  }),
];

export class Ledger extends Actor {
  state = { total: new Decimal(0), entries: [] };

  add(amount, at) {
    this.state.total = this.state.total.plus(amount);
    this.state.entries.push(at.plus({ days: 1 }));
    return this.state;
  }
}

const library = async (name) => (await import(name)).default;

const FAILURES = {
  axios: async ({ url }) => (await library('axios')).get(url, { proxy: false }),
  got: async ({ url }) => (await library('got'))(url, { retry: { limit: 0 } }),
  ky: async ({ url }) => (await library('ky'))(url),
  fetch: ({ url }) => fetch(`${url}/hang-up`),
  pg: async ({ port }) => new (await library('pg')).Client({ host: '127.0.0.1', port, user: 'test' }).connect(),
  zod: async () => (await import('zod')).z.object({ age: (await import('zod')).z.number() }).parse({ age: 'ten' }),
  joi: async () =>
    (await library('joi')).object({ age: (await library('joi')).number() }).validateAsync({ age: 'ten' }),
  ajv: async () => new (await library('ajv'))().compile({ $async: true, type: 'number' })('ten'),
  jsonwebtoken: async () => {
    const jwt = await library('jsonwebtoken');
    jwt.verify(jwt.sign({ exp: 1 }, 'secret'), 'secret');
  },
  execa: async () => (await import('execa')).execa(process.execPath, ['-e', 'console.error("no"); process.exit(3)']),
  mongoose: async () => {
    const mongoose = await library('mongoose');
    await new (mongoose.model('User', { age: { type: Number, min: 18 } }))({ age: 3 }).validate();
  },
  assert: () => assert.deepStrictEqual({ run() {}, count: 1 }, { count: 2 }),
};

/** What a PostgreSQL server answers to a wrong password. */
function refuseLogin(socket) {
  const fields = Buffer.from('SFATAL\0C28P01\0Mpassword authentication failed\0\0');
  socket.end(Buffer.concat([Buffer.from([0x45, 0, 0, 0, fields.length + 4]), fields]));
}

export class Failing extends Actor {
  #server = createServer((request, response) => {
    if (request.url === '/hang-up') request.socket.destroy();
    else response.writeHead(404, { 'content-type': 'application/json' }).end('{"reason":"no such order"}');
  }).on('clientError', (_, socket) => refuseLogin(socket));

  async postCreate() {
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
  }

  preDestroy() {
    this.#server.close().closeAllConnections();
  }

  fail(name) {
    const { port } = this.#server.address();
    return FAILURES[name]({ port, url: `http://127.0.0.1:${port}` });
  }
}
