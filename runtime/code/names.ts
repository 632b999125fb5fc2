const NESTED_LINE = /^ .*__name\(.*$/gm;
const CALL = /(?<=^ +|\/\* @__PURE__ \*\/ )__name\(/g;
const SELF_CONTAINED = '((named, value) => Object.defineProperty(named, "name", { value, configurable: true }))(';

/**
 * esbuild keeps names by calling a function at the top of the bundle. A function whose text is sent elsewhere, as
 * with `page.evaluate` or `new Worker`, could not find it there. Lines keep their numbers.
 */
export function withSelfContainedNames(code: string): string {
  return code.replace(NESTED_LINE, (line) => line.replace(CALL, SELF_CONTAINED));
}
