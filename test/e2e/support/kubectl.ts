// The tests drive Kubernetes as a user does, with kubectl and helm.
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';

// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Json = any;

export const ROOT = fileURLToPath(new URL('../../..', import.meta.url));

/** Runs a program in the project's folder, and resolves to its output. It rejects with its error output. */
export function run(program: string, args: string[], input = ''): Promise<string> {
  if (!process.env.KUBECONFIG) throw new Error('KUBECONFIG is not set. Run these tests with `npm run test:e2e`.');
  return new Promise((resolve, reject) => {
    const options = { cwd: ROOT, maxBuffer: 2 ** 28, timeout: 900_000 };
    const child = execFile(program, args, options, (error, stdout) => (error ? reject(error) : resolve(stdout.trim())));
    child.stdin!.on('error', () => {}).end(input);
  });
}

/** Arguments are separated by spaces; those that hold spaces go in `more`. */
export const kubectl = (words: string, ...more: string[]) => run('kubectl', [...words.split(' '), ...more]);
export const helm = (words: string, ...more: string[]) => run('helm', [...words.split(' '), ...more]);

export class Namespace {
  constructor(readonly name: string) {}

  static named(purpose: string): Namespace {
    return new Namespace(`e2e-${purpose}-${randomBytes(3).toString('hex')}`);
  }

  /** Creates the namespace, enforcing a level of Pod Security. */
  async create(level = 'restricted'): Promise<void> {
    const labels = { 'pod-security.kubernetes.io/enforce': level };
    await this.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: this.name, labels } });
  }

  kubectl(words: string, ...more: string[]): Promise<string> {
    return kubectl(`-n ${this.name} ${words}`, ...more);
  }

  apply(object: object, ...flags: string[]): Promise<string> {
    return run('kubectl', ['-n', this.name, 'apply', '-f', '-', ...flags], JSON.stringify(object));
  }

  patch(what: string, patch: object): Promise<string> {
    return this.kubectl(`patch ${what} --type=merge -p`, JSON.stringify(patch));
  }

  /** One object, or undefined if there is none. */
  async get(what: string): Promise<Json> {
    const text = await this.kubectl(`get ${what} --ignore-not-found -o json`);
    return text ? JSON.parse(text) : undefined;
  }

  async list(what: string): Promise<Json[]> {
    return (await this.get(what))?.items ?? [];
  }

  /** Creates or replaces a Secret. */
  putSecret(name: string, entries: Record<string, string>): Promise<string> {
    const data = Object.entries(entries).map(([key, text]) => [key, Buffer.from(text).toString('base64')]);
    return this.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name }, data: Object.fromEntries(data) });
  }

  async secretEntry(name: string, key: string): Promise<string> {
    return Buffer.from((await this.get(`secret/${name}`)).data[key] ?? '', 'base64').toString();
  }

  createClaim(name: string, more: object = {}): Promise<string> {
    const spec = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } }, ...more };
    return this.apply({ apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata: { name }, spec });
  }

  /** Sorted. */
  async names(what: string): Promise<string[]> {
    return (await this.list(what)).map(({ metadata }) => metadata.name).sort();
  }

  /** What is worth reading when a test has failed. */
  async describe(): Promise<string> {
    const parts = ['get actorclusters,pods -o wide', 'get events --field-selector type=Warning']
      .concat('logs -l app.kubernetes.io/name=actorcluster --prefix --tail=25 --ignore-errors --max-log-requests=50')
      .map((words) => this.kubectl(words).catch(String));
    return (await Promise.all(parts)).join('\n\n');
  }

  /** Does not wait until it is gone. */
  async remove(): Promise<void> {
    await kubectl(`delete namespace ${this.name} --ignore-not-found --wait=false`);
  }
}
