import type { Callable } from "../base/options.js";
import type { Check } from "../core/extend.js";
import type { Settings } from "../options/settings.js";
import type { SearchServices } from "./fields/services.js";

/** What is being memoized. */
export interface FunctionSpec {
  readonly fn: Callable;
  readonly settings: Settings;
  /** The function of ours that the program is calling to memoize it. The stack below that says where it is defined. */
  readonly entry?: (...args: never[]) => unknown;
  /** Whether the receiver is part of the key. */
  readonly scoped: boolean;
  /** A method learns the name of its class only from its first receiver. */
  readonly ownName: string | ((self: unknown) => string);
  /** For a static method whose receiver nothing reads: its class, which stands in for any receiver but a class. */
  readonly ownClass?: (() => unknown) | undefined;
  /** Follows logins inside the clients that a receiver holds, in memory too. `memoize` is spared its bytes. */
  readonly searchServices?: SearchServices;
  /** A check that is no option of the user's, but a feature's own. */
  readonly check?: Check;
  /** Other functions of the user's that decide what is stored, such as a batch's `idOf`. Their source counts as that of `fn`. */
  readonly shapedBy?: readonly Callable[];
  /** A decorator cannot turn a sync method into an async one, as `memoize` does over an AsyncStore. */
  readonly keepsSignature: boolean;
}
