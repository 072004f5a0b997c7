import { CacheError, mustBe } from "../base/errors.js";
import type { CacheEvent } from "../base/events.js";
import { aBoolean, aFunction, anything, check, checkOptions, type Callable, type Checked } from "../base/options.js";
import { parseDuration } from "../base/units.js";
import type { WaitUntil } from "../loads/host.js";
import { checkTags } from "../stores/contract/settings.js";
import { checkDependsOn } from "./depends-on.js";
import { checkSchema } from "./schema.js";

const callableOr =
  <Value>(otherwise: (value: unknown, name: string) => Value) =>
  (value: unknown, name: string): Value | Callable =>
    typeof value === "function" ? (value as Callable) : otherwise(value, name);

/** Every key begins with the function's name, so the name must be well below the limit on a key's length. */
export const LONGEST_NAME = 200;

const CHECKS = {
  store: anything,
  maxAge: callableOr(parseDuration),
  key: aFunction<Callable>(),
  hash: aFunction<Callable>(),
  name: check<string>(
    `a string of 1 to ${LONGEST_NAME} characters`,
    (value) => typeof value === "string" && value !== "" && value.length <= LONGEST_NAME,
  ),
  version: (value: unknown, name: string): string => {
    if (typeof value === "string" || Number.isFinite(value)) return String(value);
    throw mustBe(name, "a string or a number", value);
  },
  cacheIf: aFunction<Callable>(),
  tags: callableOr(checkTags),
  staleWhileRevalidate: parseDuration,
  staleIfError: parseDuration,
  timeout: parseDuration,
  async: aBoolean,
  lock: aBoolean,
  lockTimeout: parseDuration,
  scope: callableOr(
    check<"instance" | "class">(
      '"instance", "class" or a function of the instance',
      (value) => value === "instance" || value === "class",
    ),
  ),
  strict: aBoolean,
  propertyOrder: aBoolean,
  waitUntil: aFunction<WaitUntil>(),
  schema: checkSchema,
  dependsOn: checkDependsOn,
  onEvent: aFunction<(event: CacheEvent) => unknown>(),
};

/** The options of a memoized function, checked. Durations are in milliseconds. */
export type Settings = Checked<typeof CHECKS>;

export function checkSettings(owner: string, options: unknown, ownChecks?: object): Settings {
  const settings = checkOptions(owner, options, { ...CHECKS, ...ownChecks });
  for (const option of ["staleWhileRevalidate", "staleIfError"] as const) {
    if (settings[option] && settings.maxAge === undefined) {
      throw new CacheError("INVALID_OPTION", `${option} counts from the end of maxAge; give ${owner} a maxAge too`);
    }
  }
  return settings;
}
