import { attempt, ignore } from "../base/task.js";
import { samePath, type Path } from "../paths/path.js";
import type { StoreState } from "../stores/contract/state.js";
import type { Around } from "./check.js";
import type { FunctionTable, Terms } from "./terms.js";

/** What a call was made with, from before other code had a turn to edit it. */
interface Original {
  readonly args: readonly unknown[];
  /** Starts the function with the receiver's fields as they were. */
  readonly withFields: Around | undefined;
}

/** One call of a memoized function, or one use of a control. It never changes: a method that would change it gives another. */
export class Call {
  /** The non-blocking face of the table if `waits`, and otherwise the table as it was given. */
  readonly table: FunctionTable;

  /** `waits` says that the call returns a promise, so it must not block and its checks may be async. */
  constructor(
    table: FunctionTable,
    readonly key: Path,
    readonly self: unknown,
    readonly args: readonly unknown[],
    readonly waits: boolean,
    private readonly original?: Original,
  ) {
    this.table = waits ? table.nonBlocking : table;
  }

  static of(table: FunctionTable, self: unknown, args: readonly unknown[], waits: boolean): Call {
    // A copy, since the key may be the very list that it is made from.
    return new Call(table, table.key(table.terms.pathOf([...args])), self, args, waits);
  }

  get terms(): Terms {
    return this.table.terms;
  }

  get storeState(): StoreState {
    return this.table.engine.state;
  }

  /** The key as events give it. In memory it costs a digest. */
  get keyString(): string {
    return this.table.keyString(this.key);
  }

  /** Whether its arguments and fields have been copied, as they are before other code gets a turn. */
  get isPreserved(): boolean {
    return this.original !== undefined;
  }

  /** This call, once it is known to return a promise. */
  waiting(): Call {
    return this.waits ? this : new Call(this.table, this.key, this.self, this.args, true, this.original);
  }

  /** This call with a copy of its arguments and fields as they are now. To be used before other code gets a turn. */
  preserved(): Call {
    if (this.original) return this;
    const { terms, self, args } = this;
    const original = { withFields: terms.inStore.preserveFields(self), args: terms.keying.copyOf(args) };
    return new Call(this.table, this.key, self, args, this.waits, original);
  }

  /** The caller's own arguments if they still have the call's key, or else the preserved ones if those do. */
  argumentsAsCalled(): readonly unknown[] | undefined {
    const { args, original } = this;
    return !original || original.args === args ? args : [args, original.args].find((list) => this.hasKeyOf(list));
  }

  /** This call with the list that `argumentsAsCalled` gave, which is the one that the function is about to get. */
  withArguments(args: readonly unknown[]): Call {
    return args === this.args ? this : new Call(this.table, this.key, this.self, args, this.waits, this.original);
  }

  /** Whether a call with `args`, made here and now, would have this key. */
  hasKeyOf(args: readonly unknown[]): boolean {
    return attempt(() => samePath(this.table.key(this.terms.pathOf(args)), this.key), ignore) === true;
  }

  /** For a run after the receiver has changed. The function sees the fields that it would have seen without a cache. */
  startAsCalled<Result>(start: () => Result): Result {
    const withFields = this.original?.withFields;
    return withFields ? (withFields(start) as Result) : start();
  }
}
