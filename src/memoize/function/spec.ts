import type { Callable, Settings } from "./settings.js";

/** What is being memoized. */
export interface FunctionSpec {
  readonly fn: Callable;
  readonly settings: Settings;
  /** Whether the receiver is part of the key. */
  readonly scoped: boolean;
  /** A method learns the name of its class only from its first receiver. */
  readonly ownName: string | ((self: unknown) => string);
  /** For a static method whose receiver nothing reads: its class, which stands in for any receiver but a class. */
  readonly ownClass?: (() => unknown) | undefined;
  /** A decorator cannot turn a sync method into an async one, as `memoize` does over an AsyncStore. */
  readonly keepsSignature: boolean;
}
