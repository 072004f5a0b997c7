// What a method that changes data does to the results of a cached one.
import { mustBe } from "../base/errors.js";
import type { Callable } from "../base/options.js";
import { after, attempt, ignore, reachAll, run, type MaybePromise } from "../base/task.js";
import { Call, type Terms } from "../core/extend.js";
import { invalidate, replace, setEntry } from "../memoize/invalidation.js";
import type { MemoizedFunction } from "../memoize/memoized-function.js";
import type { Path } from "../paths/path.js";
import { PathIndex } from "../paths/path-index.js";
import { isSingleUse } from "../values/single-use.js";
import type { Member } from "./member.js";
import { isDeclaredBelow, memoizersOf } from "./registry.js";

/** What to do once the method has succeeded. It is prepared beforehand, so that a mistake shows before any damage. */
interface Effect {
  readonly synchronous: boolean;
  apply(result: unknown, blocking: boolean): MaybePromise<unknown>;
}

export type Prepare = (self: unknown, args: unknown[], writer: Member) => Effect;

/** The call of a cached method whose result is concerned. */
interface Target {
  readonly memoizer: MemoizedFunction;
  readonly call: Call;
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
    const findTargets = (): Target[] =>
      memoizers.flatMap((memoizer) => targetsOf(memoizer, self, args, shortened)).filter(isNew);
    const asCalled = findTargets();
    const meant = puts && meantBy(writer, method, memoizers, self);
    return {
      synchronous: asCalled.every(({ call }) => call.table.synchronous),
      apply(result, blocking) {
        // If the method has edited the arguments or the receiver, either key may be meant: both go, and nothing is put.
        const moved = attempt(findTargets, ignore) as Target[] | undefined;
        // A method that returns nothing has not said what the new result is.
        const receives = (target: Target): boolean =>
          target.memoizer === meant && target.call.args === args && result !== undefined && moved?.length === 0;
        // Superclasses first, or the nearest could refill itself from what one of them still holds.
        const targets = [...asCalled, ...(moved ?? [])].reverse();
        return run(reachAll(targets, (target) => update(target, blocking, !mapArgs, receives(target) && { result })));
      },
    };
  };
}

/** A writer answers for the method that its own class knows. An override may make something else of that result. */
function meantBy(
  writer: Member,
  method: string | symbol,
  memoizers: MemoizedFunction[],
  self: unknown,
): MemoizedFunction | undefined {
  const type = writer.declaringClass(self) as { prototype?: object } | undefined;
  const isAbstract = !(method in ((writer.isStatic ? type : type?.prototype) ?? {}));
  return isAbstract ? memoizers.at(-1) : memoizers.find((memoizer) => !isDeclaredBelow(writer, memoizer, self));
}

function targetsOf(memoizer: MemoizedFunction, self: unknown, args: unknown[], shortened: unknown[][]): Target[] {
  const table = memoizer.scope.tableFor(self);
  const targets: Target[] = [];
  // A method that takes a list has an entry for each item, and none of them is the whole result.
  for (const list of [args, ...shortened].flatMap((whole) => memoizer.entriesRead(whole))) {
    try {
      targets.push({ memoizer, call: Call.of(table, self, list, false) });
    } catch (error) {
      // A list without a key, such as one with a callback, has no result. But in the user's own mapping it is a mistake.
      if (list === args && (shortened.length === 0 || !table.terms.keying.standard)) throw error;
    }
  }
  return targets;
}

/** Gives a test that each entry passes once. A list may name thousands. */
function firstSightings(): (target: Target) => boolean {
  const tables: { terms: Terms; keys: PathIndex<{ path: Path }> }[] = [];
  return ({ call: { terms, key } }) => {
    let seen = tables.find(({ terms: other }) => other.inStore === terms.inStore && other.identity === terms.identity);
    if (!seen) tables.push((seen = { terms, keys: new PathIndex() }));
    if (seen.keys.get(key)) return false;
    seen.keys.set({ path: key });
    return true;
  };
}

/** Leaves the target with the new result or with none. */
function update(
  { memoizer, call: asFound }: Target,
  blocking: boolean,
  guessed: boolean,
  replacement: { result: unknown } | false,
): MaybePromise<unknown> {
  const call = blocking ? asFound : asFound.waiting();
  const { reporter } = call.terms;
  const promises = memoizer.hasPromised || !call.table.synchronous;
  // Whether a hit must return a promise is not to be guessed from a method that did, before this one has answered.
  const knowsHow = promises || blocking || reporter.loads + reporter.hits > 0;
  const entry =
    replacement && knowsHow && !isSingleUse(replacement.result)
      ? memoizer.entryFor(call, call.args, replacement.result, promises, Date.now())
      : undefined;
  const notKept = (error: unknown): undefined => reporter.cacheFailed(call, error);
  const put = entry && replace(call, () => attempt(() => setEntry(call, entry), notKept));
  return after<unknown, unknown>(put, (kept) => kept || invalidate(memoizer.scope, call, guessed));
}
