const PRELOADS = /^(--import|--require|-r|--loader|--experimental-loader)(?:=(.*))?$/s;

/** These compile or watch the parent's own code. A pool runs a bundle, so they would only slow its start. */
const TOOLS = /(^|node_modules[/\\])(tsx|ts-node|jiti|vitest|esbuild-register|@swc-node[/\\]register)([/\\]|$)/;

/** The Node options among `execArgv` that load a module before the program, each as one word. */
export function preloadFlags(execArgv: string[]): string[] {
  return execArgv.flatMap((word, index) => {
    const [, flag, module = execArgv[index + 1]] = PRELOADS.exec(word) ?? [];
    if (flag === undefined || module === undefined || TOOLS.test(module)) return [];
    return [`${flag === '-r' ? '--require' : flag}=${module}`];
  });
}
