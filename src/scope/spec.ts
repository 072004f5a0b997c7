import type { Callable } from "../base/options.js";
import type { Check } from "../core/extend.js";
import type { Settings } from "../options/settings.js";
import type { SearchServices } from "./fields/services.js";

/** What is being memoized. */
export interface FunctionSpec {
  readonly fn: Callable;
  readonly settings: Settings;
  /**
   * The function of memostash that the program called, such as `memoize`. The stack frames below it show where `fn` is
   * defined.
   */
  readonly entry?: (...args: never[]) => unknown;
  /** Whether the receiver is part of the key. */
  readonly scoped: boolean;
  /** The function's own name. For a method it may be a callback, as only a receiver shows the name of the class. */
  readonly ownName: string | ((self: unknown) => string);
  /**
   * Set for a static method that never reads `this`, and returns its class. The class replaces any receiver that is not
   * a class, so `const { get } = Api; get()` shares its results with `Api.get()`.
   */
  readonly ownClass?: (() => unknown) | undefined;
  /**
   * Lets a memory store notice a login inside a client that the receiver holds, as persistent stores always do.
   * Decorators pass it. `memoize` does not, which keeps that code out of its bundle.
   */
  readonly searchServices?: SearchServices;
  /** A check that a feature adds for itself, beside those from options such as `schema`. */
  readonly check?: Check;
  /** Other user functions that shape what is stored, such as a batch's `idOf`. Editing one counts as editing `fn`. */
  readonly shapedBy?: readonly Callable[];
  /** A decorator cannot turn a sync method into an async one, as `memoize` does over an AsyncStore. */
  readonly keepsSignature: boolean;
}
