// What a method that changes data does to the results of a cached one.
import { mustBe } from "../base/errors.js";
import { after, attempt, ignore, reachAll, run, type MaybePromise } from "../base/task.js";
import { Call } from "../memoize/call/call.js";
import type { Memoizer } from "../memoize/call/memoizer.js";
import { keepEntry } from "../memoize/call/stored-results.js";
import type { ScopedCache } from "../memoize/function/scoped-cache.js";
import type { Callable } from "../memoize/function/settings.js";
import { invalidate, replace } from "../memoize/invalidation.js";
import { isSingleUse } from "../memoize/policy/single-use.js";
import { PathIndex } from "../paths/path-index.js";
import { samePath, type Path } from "../paths/path.js";
import type { Member } from "./member.js";
import { isDeclaredBelow, memoizersOf } from "./registry.js";

/** What to do once the method has succeeded. It is prepared beforehand, so that a mistake shows before any damage. */
interface Effect {
  readonly synchronous: boolean;
  apply(result: unknown, blocking: boolean): MaybePromise<unknown>;
}

export type Prepare = (self: unknown, args: unknown[], writer: Member) => Effect;

/** The call of a cached method whose result is concerned. */
class AffectedCall extends Call {
  constructor(
    readonly memoizer: Memoizer,
    self: unknown,
    args: unknown[],
    cache = memoizer.caches.of(self),
  ) {
    // The key may be the very list that it is made from, and `args` may have returned one of the caller's.
    super(cache, cache.keyOf([...args]), self, args);
  }
}

/** Each shorter list costs a removal, and a variadic method may get thousands of arguments. */
const LONGEST_SHORTENED = 8;

export function onMethod(method: string | symbol, mapArgs: Callable | undefined, puts: boolean): Prepare {
  return (self, given, writer) => {
    const memoizers = memoizersOf(self, method);
    const args = mapArgs ? mapArgs(...given) : given;
    if (!Array.isArray(args)) throw mustBe("The result of args", `an array of arguments for ${String(method)}`, args);
    // `update(id, changes)` means `get(id)`. A method's length cannot tell: wrappers and optional parameters falsify it.
    const shortened = mapArgs ? [] : args.slice(0, LONGEST_SHORTENED + 1).map((_, length) => args.slice(0, length));
    const isNew = firstSightings();
    const findTargets = (): AffectedCall[] =>
      memoizers.flatMap((memoizer) => targetsOf(memoizer, self, args, shortened)).filter(isNew);
    const asCalled = findTargets();
    const meant = puts && meantBy(writer, method, memoizers, self);
    return {
      synchronous: asCalled.every(({ cache }) => cache.synchronous),
      apply(result, blocking) {
        // If the method has edited the arguments or the receiver, either key may be meant: both go, and nothing is put.
        const moved = attempt(findTargets, ignore) as AffectedCall[] | undefined;
        // A method that returns nothing has not said what the new result is.
        const receives = (target: AffectedCall): boolean =>
          target.memoizer === meant && target.args === args && result !== undefined && moved?.length === 0;
        // Superclasses first, or the nearest could refill itself from what one of them still holds.
        const targets = [...asCalled, ...(moved ?? [])].reverse();
        return run(reachAll(targets, (target) => update(target, blocking, !mapArgs, receives(target) && { result })));
      },
    };
  };
}

/** A writer answers for the method that its own class knows. An override may make something else of that result. */
function meantBy(writer: Member, method: string | symbol, memoizers: Memoizer[], self: unknown): Memoizer | undefined {
  const type = writer.declaringClass(self) as { prototype?: object } | undefined;
  const isAbstract = !(method in ((writer.isStatic ? type : type?.prototype) ?? {}));
  return isAbstract ? memoizers.at(-1) : memoizers.find((memoizer) => !isDeclaredBelow(writer, memoizer, self));
}

function targetsOf(memoizer: Memoizer, self: unknown, args: unknown[], shortened: unknown[][]): AffectedCall[] {
  const cache = memoizer.caches.of(self);
  const targets: AffectedCall[] = [];
  // A method that takes a list has an entry for each item, and none of them is the whole result.
  for (const list of [args, ...shortened].flatMap((whole) => spreadOf(memoizer, whole))) {
    try {
      targets.push(new AffectedCall(memoizer, self, list, cache));
    } catch (error) {
      // A list without a key, such as one with a callback, has no result. But in the user's own mapping it is a mistake.
      if (list === args && (shortened.length === 0 || !cache.functionCache.keying.standard)) throw error;
    }
  }
  return targets;
}

function spreadOf({ spread }: Memoizer, args: unknown[]): unknown[][] {
  const lists = spread?.(args) ?? [];
  return lists.length > 1 ? lists : [args];
}

/** Gives a test that each entry passes once. A list may name thousands. */
function firstSightings(): (call: Call) => boolean {
  const scopes: { cache: ScopedCache; keys: PathIndex<{ path: Path }> }[] = [];
  return ({ cache, key }) => {
    let scope = scopes.find(
      ({ cache: other }) => other.functionCache === cache.functionCache && samePath(other.scope, cache.scope),
    );
    if (!scope) scopes.push((scope = { cache, keys: new PathIndex() }));
    if (scope.keys.get(key)) return false;
    scope.keys.set({ path: key });
    return true;
  };
}

/** Leaves `target` with the new result or with none. */
function update(
  target: AffectedCall,
  blocking: boolean,
  guessed: boolean,
  replacement: { result: unknown } | false,
): MaybePromise<unknown> {
  const { cache, memoizer } = target;
  target.entries = blocking ? cache.entries : cache.nonBlocking;
  target.waits = !blocking;
  const promises = memoizer.hasPromised || !cache.synchronous;
  // Whether a hit must return a promise is not to be guessed from a method that did, before this one has answered.
  const knowsHow = promises || blocking || cache.reporter.loads + cache.reporter.hits > 0;
  const entry =
    replacement && knowsHow && !isSingleUse(replacement.result)
      ? memoizer.runner.entryFor(target, replacement.result, promises, Date.now())
      : undefined;
  const put = entry && replace(memoizer, target, () => keepEntry(target, entry));
  return after<unknown, unknown>(put, (kept) => kept || invalidate(memoizer, target, guessed));
}
