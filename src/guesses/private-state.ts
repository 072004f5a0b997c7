// No reflection shows a #private field, so the source of the class is searched for one.

/**
 * What tsc, esbuild, SWC and Babel make of a #private field or an `accessor`, and the hand-written WeakMap that they
 * imitate. tsc marks the call of a private method, which is no state, with "m".
 */
const COMPILED =
  /classPrivateField(?!Get\(\w+, \w+, "m")|class_private_field|__private(Get|Set|Wrapper|Add\S*\(this, ?[\w$]+,)|(?<!Reflect)\.(get\(this\s*\)|set\(this,)/;

/** A #name that is neither being accessed nor static. It declares a field unless a parenthesis follows. */
const DECLARED = /(?<!\.|static )(#[\p{IDC}$]+)(\s*\()?/gu;

/** Errs towards yes. A field must be both declared and accessed, or a colour such as "#fff" would pass for one. */
export function usesPrivateState(code: string): boolean {
  return (
    COMPILED.test(code) ||
    [...code.matchAll(DECLARED)].some(([, name, parenthesis]) => !parenthesis && code.includes(`.${name}`))
  );
}

/** Whether the code has `slots(this).x` or `slot(this, x)`, by which an instance without fields finds its state. */
export function looksUpItsState(code: string): boolean {
  return /(?<![.\w$])[\w$]+\(this(?:,|\)\s*[.[])/.test(code);
}
