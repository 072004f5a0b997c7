import { CacheError, mustBe } from "./errors.js";

/** A function of the user's, of which nothing more is known. */
export type Callable = (this: unknown, ...args: unknown[]) => unknown;

/** Checks one option and returns it in the form that the code uses. */
export type OptionCheck<Value> = (value: unknown, name: string) => Value;
export type Checked<Checks> = {
  [Name in keyof Checks]?: Checks[Name] extends OptionCheck<infer Value> ? Value : never;
};

// What other libraries call our options.
const SYNONYMS = new Map([
  ["ttl", "maxAge"],
  ["max", "maxN"],
  ["maxentries", "maxN"],
  ["cache", "store"],
  ["path", "dir"],
  ["directory", "dir"],
]);

// What other memoizers take themselves.
const STORE_OPTIONS = ["maxN", "maxSize", "evict", "clone", "dir"];

/** Checks the options of `owner`. One that is `undefined` counts as not given. */
export function checkOptions<Checks extends Record<string, OptionCheck<unknown>>>(
  owner: string,
  options: unknown,
  checks: Checks,
): Checked<Checks> {
  if (options === undefined) return {};
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw mustBe(`The options of ${owner}`, "an object", options);
  }
  const checked: Record<string, unknown> = {};
  for (const name of Object.keys(options)) {
    if (!Object.hasOwn(checks, name)) throw unknownOption(owner, name, Object.keys(checks));
  }
  // Read by name, so that an option which is inherited, or a getter of a class, is not dropped in silence.
  for (const name in checks) {
    const value = (options as Record<string, unknown>)[name];
    if (value !== undefined) checked[name] = checks[name]!(value, name);
  }
  return checked as Checked<Checks>;
}

function unknownOption(owner: string, name: string, known: string[]): CacheError {
  const folded = name.replace(/[_-]/g, "").toLowerCase();
  const isMeant = (option: string): boolean => option.toLowerCase() === folded || option === SYNONYMS.get(folded);
  const meant = known.find(isMeant);
  const ofStore = known.includes("store") && STORE_OPTIONS.find(isMeant);
  const remedy = meant
    ? `use ${meant}`
    : ofStore
      ? `give ${ofStore} to the store, as in { store: ${ofStore === "dir" ? "disk" : "memory"}Store({ ${ofStore} }) }`
      : `its options are ${known.join(", ")}`;
  return new CacheError("INVALID_OPTION", `${owner} has no option "${name}"; ${remedy}`);
}

export function check<Value>(expected: string, accepts: (value: unknown) => boolean): OptionCheck<Value> {
  return (value, name) => {
    if (!accepts(value)) throw mustBe(name, expected, value);
    return value as Value;
  };
}

export const anything: OptionCheck<unknown> = (value) => value;
export const aBoolean = check<boolean>("true or false", (value) => typeof value === "boolean");
export const someText = check<string>("a non-empty string", (value) => typeof value === "string" && value !== "");
export const aCount = check<number>("a whole number, 0 or more, or Infinity", isCount);

export function isCount(value: unknown): value is number {
  return value === Infinity || (Number.isInteger(value) && (value as number) >= 0);
}

export function aFunction<Fn>(): OptionCheck<Fn> {
  return check<Fn>("a function", (value) => typeof value === "function");
}

export function oneOf<const Value extends string>(...choices: Value[]): OptionCheck<Value> {
  return check(choices.map((choice) => `"${choice}"`).join(" or "), (value) => choices.includes(value as Value));
}

/** The items of an argument that must be an array or another iterable object. */
export function listFrom(items: unknown, name: string, expected: string): unknown[] {
  if (typeof items === "object" && items !== null && Symbol.iterator in items) return [...(items as unknown[])];
  throw mustBe(name, expected, items, "INVALID_ARGUMENT");
}
