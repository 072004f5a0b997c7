import type { MemoizeOptions } from "../memoize/types.js";
import type { AnyStore } from "../stores/contract/types.js";

/** A store, or a function that takes it from the instance, for dependency injection. */
export type StoreSource<Self, Held> = Held | ((self: Self) => Held);

/** The options of `@Cached`: a store, and every option of `memoize`. */
export interface CachedOptions<
  Self = never,
  Args extends readonly unknown[] = never[],
  Result = never,
  Held = AnyStore,
> extends Omit<MemoizeOptions<Args, Result>, "scope"> {
  /** Where results are kept. Default: bounded memory, which is freed with each instance. */
  store?: StoreSource<Self, Held>;
  /**
   * Who shares results: each instance has its own (`"instance"`, the default), all of a class share theirs
   * (`"class"`), or those for which a function of the instance, evaluated at each call, gives equal values.
   */
  scope?: "instance" | "class" | ((self: Self) => unknown);
}

/** Goes on a method or a getter that returns a `Returned`, under standard decorators or `experimentalDecorators`. */
export interface MemberDecorator<Returned = unknown> {
  <Method extends (...args: never[]) => Returned>(
    method: Method,
    context: { readonly kind: "method" | "getter" },
  ): Method;
  <Value extends Returned | ((...args: never[]) => Returned)>(
    target: object,
    name: string | symbol,
    descriptor: TypedPropertyDescriptor<Value>,
  ): void;
}
