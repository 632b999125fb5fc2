// Errors and classes of popular libraries, as they arrive at a caller.
import { join } from 'node:path';
import { startLocal, type Cluster } from 'actorcluster';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { runProgram } from '../behaviour/program.ts';
import { realProject } from './real-projects.ts';

let project: ReturnType<typeof realProject>;
let cluster: Cluster;
let failing: { fail(name: string): Promise<never> };

beforeAll(async () => {
  project = realProject('values');
  cluster = await startLocal({ actors: join(project.folder, 'actors.js'), pools: 1 });
  failing = (await cluster.createActor('Failing')) as never;
});

afterAll(async () => {
  await cluster.close();
  project.remove();
});

const omitting = (...paths: string[]) => ({ omitted: expect.arrayContaining(paths) });

test.each<[string, object]>([
  [
    'axios',
    {
      name: 'AxiosError',
      status: 404,
      isAxiosError: true,
      response: { status: 404, data: { reason: 'no such order' } },
      ...omitting('request', 'config.validateStatus'),
    },
  ],
  [
    'got',
    {
      name: 'HTTPError',
      code: 'ERR_NON_2XX_3XX_RESPONSE',
      response: { statusCode: 404, body: '{"reason":"no such order"}' },
    },
  ],
  ['ky', { name: 'HTTPError', response: { status: 404, ok: false }, ...omitting('response.*', 'request') }],
  ['fetch', { name: 'TypeError', cause: expect.objectContaining({ code: 'UND_ERR_SOCKET' }) }],
  ['pg', { code: '28P01', severity: 'FATAL', message: 'password authentication failed' }],
  ['zod', { name: 'ZodError', issues: [{ path: ['age'], expected: 'number' }] }],
  ['joi', { name: 'ValidationError', details: [{ path: ['age'], type: 'number.base' }] }],
  ['ajv', { validation: true, errors: [{ keyword: 'type' }] }],
  ['jsonwebtoken', { name: 'TokenExpiredError', expiredAt: new Date(1000) }],
  ['execa', { name: 'ExecaError', exitCode: 3, stderr: 'no' }],
  ['mongoose', { name: 'ValidationError', errors: { age: expect.objectContaining({ kind: 'min', value: 3 }) } }],
  ['assert', { code: 'ERR_ASSERTION', actual: { count: 1 }, expected: { count: 2 }, omitted: ['actual.run'] }],
])('an error of %s arrives with its data', async (name, expected) => {
  const error = await failing.fail(name).catch((thrown: Error) => thrown);
  expect(error).toBeInstanceOf(Error);
  const fields = Object.getOwnPropertyNames(error).concat('name', 'message');
  expect(Object.fromEntries(fields.map((key) => [key, Reflect.get(error, key)]))).toMatchObject(expected);
});

test('a Decimal and a DateTime are arguments, results and state', async () => {
  const { stdout, stderr } = await runProgram(['main.js'], { cwd: project.folder });
  expect([stdout, stderr]).toEqual(['true 0.3 2024-03-31T12:00:00.000+02:00 Europe/Paris\n', '']);
});
