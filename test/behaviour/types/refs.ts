// Compiled by types.test.ts and never run. Each `@ts-expect-error` marks a mistake that the types must catch.
import { Actor, ActorError, actorId, StatelessActor, type ActorRef, type Cluster } from 'actorcluster';
import { expectTypeOf } from 'vitest';

declare const cluster: Cluster;

class Account extends Actor {
  state = { balance: 0 };

  constructor(
    readonly owner: string,
    start = 0,
  ) {
    super();
    this.state.balance = start;
  }

  deposit(amount: number, note?: string) {
    this.ctx.log.info(note);
    return (this.state.balance += amount);
  }

  async statement() {
    return { lines: ['opened'] };
  }

  async *history() {
    yield new Date();
  }

  declare batchOnly: (n: number) => string;

  async useSelf(other: ActorRef<Account>): Promise<void> {
    expectTypeOf(await this.ctx.self.deposit(1)).toEqualTypeOf<number>();
    await this.ctx.self.deposit.with({ afterMs: 10 }).tell(1, 'later');
    await this.ctx.self.deposit.batch(this.ctx.self.deposit.delay(1));
    for await (const day of this.ctx.self.history.stream()) expectTypeOf(day).toEqualTypeOf<Date>();
    await other.useSelf(this.ctx.self);
    expectTypeOf(await this.ctx.unlocked(other.deposit(1))).toEqualTypeOf<number>();
    // @ts-expect-error: the wrong type of argument
    await this.ctx.self.deposit('1');
    // @ts-expect-error: no such method
    await this.ctx.self.withdraw(1);
  }

  override postCreate() {}
  _internal() {}
  private secret() {}
}

class Savings extends Account {
  rate() {
    return 0.02;
  }
}

class Clock extends StatelessActor {
  now() {
    return Date.now();
  }
}

// Constructor arguments
const account = await cluster.createActor(Account, { args: ['Ada'] });
expectTypeOf(account).toEqualTypeOf<ActorRef<Account>>();
await cluster.createActor(Account, { args: ['Ada', 5], placement: { near: account } });
const clock = await cluster.createActor(Clock);
// @ts-expect-error: the owner is missing
await cluster.createActor(Account);
// @ts-expect-error: the owner is missing
await cluster.createActor(Account, { id: 'a' });
// @ts-expect-error: the wrong type of argument
await cluster.createActor(Account, { args: [5] });
// @ts-expect-error: too many arguments
await cluster.createActor(Clock, { args: [1] });
// @ts-expect-error: no such option
await cluster.createActor(Clock, { durabel: true });
// @ts-expect-error: not an actor
await cluster.createActor(Map);

// Call forms
const { deposit } = account;
expectTypeOf(deposit(1)).toEqualTypeOf<Promise<number>>();
expectTypeOf(deposit.send(1, 'a note')).toEqualTypeOf<Promise<number>>();
expectTypeOf(deposit.tell(1)).toEqualTypeOf<Promise<void>>();
expectTypeOf(deposit.batch(deposit.delay(1), deposit.delay(2))).toEqualTypeOf<Promise<number[]>>();
expectTypeOf(deposit.batch([deposit.delay(1)])).toEqualTypeOf<Promise<number[]>>();
expectTypeOf(deposit.tellBatch([deposit.delay(1)])).toEqualTypeOf<Promise<void>>();
expectTypeOf(deposit.with({ timeoutMs: 1 })(1)).toEqualTypeOf<Promise<number>>();
expectTypeOf(account.statement()).toEqualTypeOf<Promise<{ lines: string[] }>>();
expectTypeOf(account.history.stream()).toExtend<AsyncIterable<Date>>();
expectTypeOf(account.batchOnly(1)).toEqualTypeOf<Promise<string>>();
// @ts-expect-error: the wrong type of argument
deposit.tell('1');
// @ts-expect-error: an argument is missing
deposit.delay();
// @ts-expect-error: an entry of another method
deposit.batch(account.statement.delay());
// @ts-expect-error: no such option
deposit.with({ timeout: 1 });

// What a ref does not offer
// @ts-expect-error: a field
void account.state.balance;
// @ts-expect-error: the context
void account.ctx.id;
// @ts-expect-error: a hook
account.postCreate();
// @ts-expect-error: a name with an underscore
account._internal();
// @ts-expect-error: a private method
account.secret();

// Refs as values
const asAccount: ActorRef<Account> = await cluster.createActor(Savings, { args: ['Ada'] });
expectTypeOf(actorId(asAccount)).toEqualTypeOf<string>();
expectTypeOf(await cluster.actorRef<Savings>('a')).toEqualTypeOf<ActorRef<Savings>>();
expectTypeOf(await cluster.createActor<Clock>('Clock')).toEqualTypeOf<ActorRef<Clock>>();
await (await cluster.actorRef('untyped')).anything(1, 2);
// @ts-expect-error: a ref to another type
await account.useSelf(clock);
// @ts-expect-error: the ref was not awaited
await cluster.destroyActor(cluster.actorRef<Clock>('a'));

// Errors
declare const error: ActorError;
expectTypeOf(error.ran).toEqualTypeOf<'no' | 'maybe' | 'yes'>();
// @ts-expect-error: no such code
void (error.code === 'TIMED_OUT');
