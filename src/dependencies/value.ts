import { CacheError, mustBe } from "../base/errors.js";
import { isThenable } from "../base/task.js";
import type { Call } from "../core/extend.js";
import { flatten } from "../keys/flatten.js";
import { userSourceOf } from "../keys/source.js";
import type { Dependency } from "../options/depends-on.js";
import { digestPath } from "../paths/path.js";
import type { StoreState } from "../stores/contract/state.js";
import { dependencyFrom } from "./check.js";
import { processMark } from "./this-process.js";

/** Such as `() => process.env.TARGET`. Any other source may hold a secret, and stays out of messages. */
const PLAIN_READ = /^\(\) *=> *([\w$]+(?:\??\.[\w$]+)*(?:\(\))?)$/;

/**
 * A result is dropped when `read` returns something else, compared as arguments are. For the environment and captured
 * variables. It is called at each hit, and only a digest is stored.
 *
 * @example value(() => process.env.TARGET)
 */
export function value(read: () => unknown): Dependency {
  if (typeof read !== "function" || read.length > 0) {
    const expected = "a function without parameters, such as () => config.mode (defineDependency gets the arguments)";
    throw mustBe("The argument of value", expected, read, "INVALID_ARGUMENT");
  }
  const name = `value(${read.name || (PLAIN_READ.exec(userSourceOf(read))?.[1] ?? "")})`;
  const snapshot = (call: Call): string => digestOf(read(), call.storeState);
  const changed = (before: string, store: StoreState): string | undefined =>
    before === digestOf(read(), store) ? undefined : name;
  return dependencyFrom(name, userSourceOf(read), { probe: { snapshot, changed } });
}

function digestOf(current: unknown, { definitions }: StoreState): string {
  if (isThenable(current)) throw mustBe("The result of value's callback", "the value itself, and no promise", current);
  const reading = { functionName: "dependsOn", rootName: "value()", persistent: true, definitions };
  try {
    return digestPath("", flatten([current], reading));
  } catch (error) {
    if (!(error instanceof CacheError && error.code === "UNKEYABLE_ARGUMENT")) throw error;
    // What counts by identity is another thing in any other process.
    return digestPath(processMark(), flatten([current], { ...reading, persistent: false }));
  }
}
