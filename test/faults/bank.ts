// Accounts that sleep, move and crash while money goes between them. The simulator and the fault suite share them.
import type { Actor, Cluster } from '../../runtime/index.ts';
import type { Violation } from './violation.ts';

export const ACCOUNTS = ['a', 'b', 'c'];

/**
 * If a leader dies together with an account's worker, only the account's entry in the store wakes it. That entry is due
 * within 30 s by the account's clock, and the next leader's clock may be a minute behind.
 */
export const ORDERS_LIMIT_MS = 150_000;

/** What a client asks of an account: to send money, or to remind itself. Its name is used once. */
export interface Order {
  name: string;
  account: string;
  /** For the fault suite: the file in which the order's effect is noted. */
  journal?: string;
}

export interface Books {
  balance: number;
  sent: { name: string; to: string }[];
  received: { name: string; from: string }[];
  remindersSet: string[];
  remindersFired: string[];
}

export interface BankHistory {
  /** The orders that were answered. */
  accepted: Order[];
  /** The stored state of each account at the end. */
  books?: Record<string, Books>;
}

/** `note` is told whenever a deposit or a reminder runs, whether its change is then stored or not. */
export function defineAccount(Base: typeof Actor, note: (order: Order) => void) {
  return class Account extends Base {
    static override idleMs = 500;
    static override methods = { read: { readOnly: true } };
    state: Books = { balance: 0, sent: [], received: [], remindersSet: [], remindersFired: [] };

    transfer(order: Order, to: string, amount: number) {
      this.state.balance -= amount;
      this.state.sent.push({ name: order.name, to });
      this.ctx.cluster.actor<Account>('Account', to).deposit.post(order, amount);
    }

    deposit(order: Order, amount: number) {
      note(order);
      this.state.balance += amount;
      this.state.received.push({ name: order.name, from: order.account });
    }

    remind(order: Order, afterMs: number) {
      this.state.remindersSet.push(order.name);
      this.ctx.reminders.set(order.name, { method: 'fire', args: [order], afterMs });
    }

    fire(order: Order) {
      note(order);
      this.state.remindersFired.push(order.name);
    }

    read(): Books {
      return this.state;
    }
  };
}

export type Account = InstanceType<ReturnType<typeof defineAccount>>;

/** Gives some account an order. Some reminders are due before their account sleeps, and some after. */
export async function giveOrder(
  cluster: Cluster,
  { accepted }: BankHistory,
  details: Omit<Order, 'account'>,
  random: () => number,
): Promise<void> {
  const choose = <T>(list: T[]) => list[Math.floor(random() * list.length)]!;
  const order = { ...details, account: choose(ACCOUNTS) };
  const account = cluster.actor<Account>('Account', order.account);
  if (random() < 0.7) await account.transfer(order, choose(ACCOUNTS), choose([1, 20, 300]));
  else await account.remind(order, choose([0, 50, 3000, 8000]));
  accepted.push(order);
}

/** What the books lack, or have too often. Orders that are still under way count as lacking. */
export function checkBank({ bank }: { bank?: BankHistory }): Violation[] {
  const { accepted, books } = bank ?? {};
  if (!accepted || !books) return [];
  const violations: Violation[] = [];
  const total = Object.values(books).reduce((sum, { balance }) => sum + balance, 0);
  if (total !== 0) violations.push({ rule: 'posted', actor: 'the bank', detail: `the balances add up to ${total}` });
  for (const [actor, own] of Object.entries(books)) {
    const compare = (rule: Violation['rule'], what: string, wanted: string[], found: string[]) => {
      const at = [...wanted, undefined].findIndex((name, index) => name !== found[index]);
      if (at >= 0) violations.push({ rule, actor, detail: `${what} ${at + 1} is ${found[at]}, and not ${wanted[at]}` });
    };
    for (const [other, { sent }] of Object.entries(books)) {
      const wanted = sent.flatMap(({ name, to }) => (to === actor ? [name] : []));
      const found = own.received.flatMap(({ name, from }) => (from === other ? [name] : []));
      compare('posted', `from ${other}, deposit`, wanted, found);
    }
    compare('reminded', 'by name, reminder', own.remindersSet.toSorted(), own.remindersFired.toSorted());
    const taken = [...own.sent.map(({ name }) => name), ...own.remindersSet];
    if (new Set(taken).size < taken.length) violations.push({ rule: 'once', actor, detail: 'it took an order twice' });
    for (const { name } of accepted.filter(({ account, name }) => account === actor && !taken.includes(name)))
      violations.push({ rule: 'kept', actor, detail: `the order ${name} was answered, and then lost` });
  }
  return violations;
}

/** Reads the books until they are in order, since orders may still be under way. It gives up after `tries`. */
export async function closeBooks(
  cluster: Cluster,
  bank: BankHistory,
  tries: number,
  pause: () => Promise<unknown>,
): Promise<void> {
  const read = async (key: string) => [key, await cluster.actor<Account>('Account', key).read()] as const;
  for (let left = tries; left > 0; left--, await pause()) {
    bank.books = Object.fromEntries(await Promise.all(ACCOUNTS.map(read)));
    if (checkBank({ bank }).length === 0) return;
  }
}
