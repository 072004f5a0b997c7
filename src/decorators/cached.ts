import { CacheError } from "../base/errors.js";
import type { Callable } from "../base/options.js";
import { needsSyncStore, wrap } from "../core/extend.js";
import { mayUseThis } from "../guesses/uses-this.js";
import { withoutSignals } from "../keys/signals.js";
import { SOURCE } from "../keys/source.js";
import { MemoizedFunction, memoizerOf } from "../memoize/memoized-function.js";
import { checkSettings, type Settings } from "../options/settings.js";
import type { FunctionSpec } from "../scope/spec.js";
import { searchServices } from "../scope/fields/services.js";
import type { StoreOrMap } from "../memoize/types.js";
import { engineOf } from "../stores/contract/facade.js";
import type { Store } from "../stores/contract/types.js";
import { isMapLike } from "../stores/custom/map.js";
import { keyParameters } from "./cache-key.js";
import { decorate, type Member } from "./member.js";
import { declaredType } from "./metadata.js";
import { register } from "./registry.js";
import type { ArgumentsAt, CachedOptions, DecoratorOver, InferringSite, ResultAt, SelfAt, Site } from "./types.js";

/**
 * Keeps the results of a method or getter. Write `@Cached`, `@Cached()` or `@Cached({ store, maxAge })`.
 * Over an AsyncStore, it must return a promise.
 */
export function Cached<At extends Site = Site, Held extends StoreOrMap = Store>(
  options?: CachedOptions<SelfAt<At>, ArgumentsAt<At>, ResultAt<At>, Held>,
): InferringSite<At, DecoratorOver<At, Held>>;
export function Cached<Method extends (...args: never[]) => unknown>(
  method: Method,
  context: { readonly kind: "method" | "getter" },
): Method;
export function Cached<Value>(target: object, name: string | symbol, descriptor: TypedPropertyDescriptor<Value>): void;
export function Cached(...args: unknown[]): unknown {
  return cachingDecorator("@Cached", args, (spec) => {
    const memoizer = new MemoizedFunction(spec);
    return memoizer.standBehind(wrap(memoizer));
  });
}

type Memoize = (spec: FunctionSpec) => Callable;

/**
 * What a decorator with the forms of `@Cached` returns for `args`. `ownChecks` are for the options that it adds.
 * @internal
 */
export function cachingDecorator(owner: string, args: unknown[], memoize: Memoize, ownChecks?: object): unknown {
  const bare = args.length > 1 || typeof args[0] === "function";
  const options = (bare ? undefined : args[0]) as CachedOptions | undefined;
  if (engineOf(options) || isMapLike(options))
    throw new CacheError("INVALID_OPTION", `${owner} takes options; write ${owner}({ store })`);
  const settings = checkSettings(owner, options, ownChecks);
  const decorator = (...target: unknown[]): unknown =>
    decorate(owner, target, (member) => cache(member, options ?? {}, settings, memoize, decorator));
  return bare ? decorator(...args) : decorator;
}

function cache(member: Member, options: CachedOptions, given: Settings, memoize: Memoize, entry: Callable): Callable {
  const settings = { ...given };
  const ownName = (self: unknown): string =>
    `${member.declaringClass(self)?.name ?? ""}.${member.isStatic ? "static " : ""}${String(member.name)}`;

  const marked = keyParameters(member);
  if (marked.length > 0) {
    if (settings.key) {
      throw new CacheError("INVALID_OPTION", `${ownName(undefined)} has @CacheKey and a "key" option; use only one`);
    }
    // The positions are part of the key, so that moving a mark cannot turn old entries into wrong hits.
    settings.key = (...args) => [marked, withoutSignals(marked.map((index) => args[index]))];
    Object.defineProperty(settings.key, SOURCE, { value: "@CacheKey" });
  }

  const declared = declaredType(member.holder, member.name, member.kind);
  if (declared === Promise) settings.async ??= true;
  // Object stands for every type that the compiler could not name, which may well be a promise.
  const isSync = [String, Number, Boolean, Array, BigInt].some((type) => type === declared);
  if (isSync && engineOf(settings.store)?.synchronous === false) throw needsSyncStore(ownName(undefined));

  const { fn } = member;
  const readsReceiver = mayUseThis(fn) || typeof settings.scope === "function" || typeof settings.store === "function";
  const ownClass = member.isStatic && !readsReceiver ? () => member.declaringClass() : undefined;
  const memoized = memoize({
    fn,
    settings,
    entry,
    scoped: true,
    ownName,
    ownClass,
    searchServices,
    keepsSignature: true,
  });
  register(member, options, memoizerOf(memoized)!);
  return memoized;
}
