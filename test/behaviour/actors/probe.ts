import { Actor, actorId, type ActorRef, type MethodOptions } from 'actorcluster';
import { Journal } from '../journal.ts';

export type Death = 'exit' | 'signal' | 'heap';

/** Any method of any actor, for methods that are told what to call. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export const methodOf = (ref: ActorRef<unknown>, name: string): any => (ref as any)[name];

/** Does what a test asks, and notes what happens to it in the test's journal. */
export class Probe extends Actor {
  static override methods: MethodOptions = {
    ping: { lock: false },
    holdFree: { lock: false },
    relayFree: { lock: false },
  };

  state = { items: [] as unknown[] };
  protected readonly journal: Journal;

  constructor(journalPath: string) {
    super();
    this.journal = new Journal(journalPath);
  }

  push(item: unknown) {
    return this.state.items.push(item);
  }

  items() {
    return this.state.items;
  }

  clear() {
    this.state.items = [];
  }

  echo(value: unknown) {
    return value;
  }

  list(...args: unknown[]) {
    return args;
  }

  note(event: string) {
    this.journal.note(event);
  }

  /** Needs no lock, so its reply shows that the calls sent before it have arrived. */
  ping() {
    return 'pong';
  }

  pid() {
    return process.pid;
  }

  env(name: string) {
    return process.env[name];
  }

  context(): { id: string; self: string; pool: object; aborted: boolean[] } {
    const { id, self, pool, signal, lifetime } = this.ctx;
    return { id, self: actorId(self), pool, aborted: [signal.aborted, lifetime.aborted] };
  }

  log(message: string) {
    this.ctx.log.warn({ answer: 42 }, message);
  }

  /** Runs until the journal has "NAME go", whether it is aborted or not. */
  async hold(name: string) {
    this.ctx.signal.addEventListener('abort', () => this.journal.note(`${name} aborted`));
    this.journal.note(`${name} started`);
    await this.journal.wait(`${name} go`);
    this.state.items.push(name);
    this.journal.note(`${name} ended`);
    return name;
  }

  pushThenHold(name: string) {
    this.push(`before ${name}`);
    return this.hold(name);
  }

  holdFree(name: string) {
    return this.hold(name);
  }

  async holdUnlocked(name: string) {
    this.journal.note(`${name} started`);
    await this.ctx.unlocked(this.journal.wait(`${name} go`));
    this.state.items.push(name);
    return name;
  }

  block(name: string) {
    this.journal.note(`${name} started`);
    this.journal.block(`${name} go`);
    return name;
  }

  async relay(target: ActorRef<unknown>, method: string, ...args: unknown[]): Promise<unknown> {
    return await methodOf(target, method)(...args);
  }

  relayFree(target: ActorRef<unknown>, method: string, ...args: unknown[]) {
    return this.relay(target, method, ...args);
  }

  relayUnlocked(target: ActorRef<unknown>, method: string, ...args: unknown[]): Promise<unknown> {
    return this.ctx.unlocked(methodOf(target, method)(...args));
  }

  async relayAfter(name: string, target: ActorRef<unknown>, method: string, ...args: unknown[]) {
    await this.hold(name);
    return this.relay(target, method, ...args);
  }

  /** Sends a call without awaiting it, then holds the lock. */
  sendThenHold(name: string, target: ActorRef<unknown>, form: 'send' | 'tell') {
    void methodOf(target, 'push')[form](form);
    return this.hold(name);
  }

  /** Tells `target` the numbers from `first` on, and returns with the tells still under way. */
  tellNumbers(target: ActorRef<unknown>, first: number, count: number) {
    for (let n = first; n < first + count; n++) void methodOf(target, 'push').tell(n);
  }

  /** Has `target` change an array and keep another, then changes both itself. */
  async share(target: ActorRef<unknown>) {
    const sent = [1];
    const pushed = methodOf(target, 'push')(sent);
    sent.push(2);
    await pushed;
    (await methodOf(target, 'items')()).push('changed by the caller');
  }

  async endSelf(how: 'destroyActor' | 'restartActor') {
    await this.ctx.cluster[how](this.ctx.self);
    return this.push(how);
  }

  startTimer() {
    const timer = setInterval(() => this.journal.note('tick'), 5);
    this.ctx.lifetime.addEventListener('abort', () => {
      clearInterval(timer);
      this.journal.note('lifetime aborted');
    });
  }

  pushThenThrow(item: unknown) {
    this.state.items.push(item);
    throw new RangeError('pushed, then threw');
  }

  pushUnserializable() {
    this.state.items.push(() => 'a function');
  }

  stray(kind: 'exception' | 'rejection', message: string) {
    if (kind === 'rejection') return void Promise.reject(new Error(message));
    setTimeout(() => {
      throw new Error(message);
    });
  }

  die(how: Death) {
    this.journal.note('dying');
    if (how === 'exit') process.exit(7);
    if (how === 'signal') process.kill(process.pid, 'SIGKILL');
    for (const kept = []; ;) kept.push(new Array(100_000).fill(kept.length));
  }

  pushThenDieOnce(item: unknown) {
    const length = this.push(item);
    if (!this.journal.has('dying')) this.die('signal');
    return length;
  }
}
