// Compiled by types.test.ts and never run. Each `@ts-expect-error` marks a mistake that the types must catch.
import { Actor, type ActorRef, type Cluster, type ClusterEvent } from 'actorcluster';
import { expectTypeOf } from 'vitest';

declare const cluster: Cluster;

class Model extends Actor {
  constructor(readonly path: string) {
    super();
  }

  async embed(text: string, dimensions = 3) {
    return new Float32Array(dimensions).fill(text.length);
  }

  rank(text: string, query: string) {
    return text.indexOf(query);
  }

  sum(...numbers: number[]) {
    return numbers.length;
  }
}

class Room extends Actor {
  say(text: string) {
    return text.length;
  }
}

const model = await cluster.createReplicas(Model, { args: ['model.onnx'], replicas: 2 });
expectTypeOf(model).toEqualTypeOf<ActorRef<Model>>();
expectTypeOf(await cluster.createReplicas<Room>('Room')).toEqualTypeOf<ActorRef<Room>>();
// @ts-expect-error: the path is missing
await cluster.createReplicas(Model);
// @ts-expect-error: a replica cannot be durable
await cluster.createReplicas(Room, { durable: true });

expectTypeOf(model.rank.all('a', 'b')).toEqualTypeOf<Promise<number[]>>();
expectTypeOf(model.rank.with({ key: 1, retries: 1 })('a', 'b')).toEqualTypeOf<Promise<number>>();
expectTypeOf(model.embed.map(['a'])).toExtend<AsyncIterable<Float32Array>>();
model.embed.map(new Set(['a']), { args: [768], ordered: false });
model.sum.map(model.rank.map(['a'], { args: ['b'] }), { args: [1, 2] });
// @ts-expect-error: the wrong type of item
model.embed.map([1]);
// @ts-expect-error: the query is missing
model.rank.map(['a']);
// @ts-expect-error: the wrong type of argument
model.embed.map(['a'], { args: ['768'] });

expectTypeOf(cluster.events()).toExtend<AsyncIterable<ClusterEvent>>();

expectTypeOf(cluster.actor(Room, 'lobby')).toEqualTypeOf<ActorRef<Room>>();
expectTypeOf(cluster.actor<Room>('Room', 'lobby').say.post('hello')).toEqualTypeOf<void>();
// @ts-expect-error: a keyed actor starts with no arguments
cluster.actor(Model, 'a');
