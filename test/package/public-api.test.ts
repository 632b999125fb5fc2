import { describe, expect, test } from 'vitest';
import { publicNames, type PublicName } from './public-api.ts';

/** Shapes that only match a user's own type, so that their members never show in an editor. */
const PATTERNS = /^(ActorLike|CreateArguments|MapArguments|EventOf|KubeConfig|defineValue|TestCluster\.stateOf)\./;

describe.each([
  ['actorcluster', 'runtime/index.d.ts', () => import('actorcluster')],
  ['collective', 'runtime/collective.d.ts', () => import('actorcluster/collective')],
  ['testing', 'runtime/testing/index.d.ts', () => import('actorcluster/testing')],
  ['kubernetes', 'operator/sdk/index.d.ts', () => import('actorcluster/kubernetes')],
])('the entry %s', (entry, declarations, load) => {
  const { exported, names } = publicNames(declarations);
  const where = (lacks: (name: PublicName) => boolean) => names.filter(lacks).map(({ name }) => name);

  // Every export is a promise. After a change that is meant, run: npx vitest run test/package/public-api -u
  test('exports what its snapshot says', async () => {
    const sorted = names.toSorted((a, b) => a.name.split('.')[0]!.localeCompare(b.name.split('.')[0]!, 'en'));
    const lines = sorted.map(({ name, declaration }) => '  '.repeat(name.split('.').length - 1) + declaration);
    const values = Object.keys(await load()).sort();
    const text = [`values: ${values.join(', ')}`, `names: ${exported.join(', ')}`, '', ...lines, ''].join('\n');
    await expect(text).toMatchFileSnapshot(`./snapshots/${entry}.txt`);
  });

  test('has a doc comment on every export and every member', () => {
    expect(names.length).toBeGreaterThan(exported.length);
    expect(
      where(({ name, doc }) => !doc && !PATTERNS.test(name) && (name.includes('.') || exported.includes(name))),
    ).toEqual([]);
  });

  test('gives the default of every option, and the unit of every time', () => {
    const isOption = ({ name, optional }: PublicName) => optional && /^\w*(Options?|Placement)\./.test(name);
    expect(where((each) => isOption(each) && !/default/i.test(each.doc))).toEqual([]);
    expect(where(({ name, doc }) => name.endsWith('Ms') && !/millisecond|\bms\b/.test(doc))).toEqual([]);
  });
});
