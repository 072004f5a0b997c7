import type { AnyFunction, CallbackArguments, MemoizeOptions, ResultOf, StoreOrMap } from "../memoize/types.js";
import type { AsyncStore } from "../stores/contract/types.js";

/** A store, or a function that takes it from the instance, for dependency injection. */
export type StoreSource<Self, Held> = Held | ((self: Self) => Held);

/** The options of `@Cached`: a store, and every option of `memoize`. */
export interface CachedOptions<
  Self = unknown,
  Args extends readonly unknown[] = unknown[],
  Result = unknown,
  Held = StoreOrMap,
> extends MemoizeOptions<Args, Result, Self> {
  /**
   * Where results are kept: a store, or a function that takes one from the instance at each call.
   * Default: bounded memory, which is freed with each instance.
   */
  store?: StoreSource<Self, Held> | undefined;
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

/*
 * TypeScript infers a decorator factory's type parameters from the call that it is about to make to the decorator.
 * A site is the arguments of that call, under either standard, and tells the types of the instance and the method.
 */
export type Site = readonly unknown[];

/** The instance and the method at a site, or `undefined` for a decorator that is made first and applied later. */
type Decorated<At> = [At] extends [never]
  ? undefined
  : At extends [infer Method, { kind: "method" | "getter"; access: { get(self: infer Self): unknown } }]
    ? [Self, Method]
    : At extends [infer Self, infer Name, TypedPropertyDescriptor<infer Member>]
      ? string extends Name
        ? undefined
        : [Self, [Member] extends [AnyFunction] ? Member : () => Member]
      : undefined;

// Where the site is unknown, these are types that any annotation satisfies.
export type SelfAt<At> = Decorated<At> extends [infer Self, unknown] ? Self : never;
export type ArgumentsAt<At> = Decorated<At> extends [unknown, infer Method] ? CallbackArguments<Method> : never[];
export type ResultAt<At> = Decorated<At> extends [unknown, infer Method] ? ResultOf<Method> : never;

/** Always `Decorator`. The other branch is there for `At` to be inferred from. */
export type InferringSite<At extends Site, Decorator> = [At] extends [Site] ? Decorator : (...site: At) => void;

/** Its parameter is the message that the compiler shows. */
type NeedsPromise = (problem: "Over an AsyncStore, a @Cached member must return a promise", ...rest: unknown[]) => void;

/** The decorator for a member at this site, over this store. */
export type DecoratorOver<At, Held> = [Held] extends [AsyncStore<unknown>]
  ? Decorated<At> extends [unknown, infer Method]
    ? Method extends (...args: never[]) => PromiseLike<unknown>
      ? MemberDecorator
      : NeedsPromise
    : MemberDecorator<PromiseLike<unknown>>
  : MemberDecorator;
