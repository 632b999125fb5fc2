// Calls a stuck actor without awaiting, with arguments of the given size, until the runtime refuses.
import { setImmediate as turn } from 'node:timers/promises';
import { connect, startLocal } from 'actorcluster';

const actors = new URL('./plain-actors.js', import.meta.url);
const cluster = await (process.env.ACTORCLUSTER_ENDPOINT ? connect({ actors }) : startLocal({ actors, pools: 1 }));
const greeter = await cluster.createActor('Greeter');
const argument = new Uint8Array(Number(process.argv[2]));
await greeter.spin.tell();

let [sent, refused, refusal] = [0, 0];
const onFailure = (error) => {
  refusal ??= error;
  refused++;
};
// It goes on well past the first refusal, to show that memory has stopped growing.
while (refused < sent / 10 + 10) {
  for (let n = 0; n < (argument.length > 1000 ? 1 : 1000); n++, sent++) greeter.echo(argument).catch(onFailure);
  await turn();
}
const report = { accepted: sent - refused, code: refusal.code, ran: refusal.ran, rss: process.memoryUsage.rss() };
await cluster.killActor(greeter);
while (!(await greeter.greet('again').catch(() => turn())));
await cluster.close();
console.log(`report ${JSON.stringify(report)}`);
