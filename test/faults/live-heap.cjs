// Preloaded into the soak's agents and supervisors, which run no actor that could measure them from within.
// On SIGUSR2 the process collects its garbage, and prints what is left.
const { setFlagsFromString } = process.getBuiltinModule('node:v8');
const { runInNewContext } = process.getBuiltinModule('node:vm');

let readings = 0;

process.on('SIGUSR2', () => {
  setFlagsFromString('--expose-gc');
  runInNewContext('gc')();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  console.log(`live bytes ${++readings}: ${heapUsed + arrayBuffers}`);
});
