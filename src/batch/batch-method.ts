// Keeps the signature of a method that takes a list of ids, while each id has an entry of its own.
import { after, attempt, isThenable, promised } from "../base/task.js";
import { Call } from "../memoize/call/call.js";
import { standFor } from "../memoize/call/wrapper.js";
import type { Callable } from "../memoize/function/settings.js";
import type { FunctionSpec } from "../memoize/function/spec.js";
import { withNote, type EntryCheck } from "../memoize/policy/entry-check.js";
import { isError, isMap } from "./answers.js";
import { BatchFunction } from "./batch-function.js";
import { takeLists } from "./list-controls.js";
import { listOfIds } from "./memoize-batch.js";
import { settleOnTheSpot } from "./on-the-spot.js";

/** Whether the method gives a Map. Each entry notes it, for a process in which every id hits and the method never runs. */
class AnswerShape implements EntryCheck {
  isMap: boolean | undefined = undefined;

  trusts(): boolean {
    return this.isMap !== undefined;
  }

  verify: EntryCheck["verify"] = (_, { stamp }) => {
    this.isMap ??= stamp!.notes?.isMap as boolean | undefined;
    return this.trusts() ? undefined : "It is not yet known whether the method answers with a list or a Map";
  };

  record: EntryCheck["record"] = () => (entry) => (this.trusts() ? withNote(entry, "isMap", this.isMap) : entry);
}

export function batchMethod(spec: FunctionSpec): Callable {
  const shape = new AnswerShape();
  const batched = new BatchFunction({ ...spec, settings: { ...spec.settings, check: shape } });
  const { memoizer, loader } = batched;
  /** The errors that the method has put in an id's place, where they go again. One that it throws is thrown. */
  const inPlace = new WeakSet<object>();
  loader.onAnswer = (answer, results) => {
    shape.isMap = isMap(answer);
    for (const result of results) if (isError(result)) inPlace.add(result);
  };
  const ifInPlace = (error: unknown): unknown => {
    if (!inPlace.has(error as object)) throw error;
    return error;
  };

  function answerFor(self: unknown, ids: unknown[], results: unknown[]): unknown {
    if (!shape.isMap && !loader.idOf) return results;
    // As from a query: what there is, once each.
    const asked = loader.asked(memoizer.caches.of(self), []);
    const found = ids.flatMap((id, i) =>
      asked.ids.length === asked.add(id) && results[i] !== undefined ? [[id, results[i]] as const] : [],
    );
    return shape.isMap ? new Map(found) : found.map(([, result]) => result);
  }

  function answerEach(self: unknown, ids: unknown[], ask: (id: unknown, place: number) => unknown): unknown {
    const resultOf = (id: unknown, place: number): unknown => attempt(() => ask(id, place), ifInPlace);
    // Once one is a promise, so is the whole, and a throw would leave that one unhandled.
    let waits = memoizer.hasPromised;
    const results = ids.map((id, place) => {
      const result = waits ? promised(() => resultOf(id, place)) : resultOf(id, place);
      waits ||= isThenable(result);
      return result;
    });
    return after(waits ? Promise.all(results) : results, (settled) => answerFor(self, ids, settled));
  }

  function answerList(self: unknown, given: unknown, rest: unknown[]): unknown {
    const ids = listOfIds(given);
    if (ids.length === 0 && !(shape.trusts() && memoizer.hasPromised)) return spec.fn.call(self, given, ...rest);
    if (memoizer.isAsync || batched.canWait(memoizer.caches.of(self))) {
      return answerEach(self, ids, (id) => batched.answerOne(self, id, ...rest));
    }
    const begun = ids.map((id) => batched.begin(self, id, ...rest));
    const calls = begun.filter((call) => call instanceof Call);
    const settled = settleOnTheSpot(batched, calls);
    return answerEach(self, ids, (_, place) => {
      const call = begun[place]!;
      return call instanceof Call ? settled.get(call)!() : call.value;
    });
  }

  // An id may itself be an array, so a list stands for itself too.
  memoizer.spread = ([ids, ...rest]) => [ids, ...(Array.isArray(ids) ? ids : [])].map((id: unknown) => [id, ...rest]);
  memoizer.adaptControls = (controls, self) =>
    takeLists(
      controls,
      (rest) => loader.asked(memoizer.caches.of(self), rest),
      (ids, ask) => answerEach(self, ids, (id) => ask(id)),
    );

  return standFor(memoizer, function (this: unknown, given: unknown, ...rest: unknown[]) {
    return memoizer.hasPromised ? promised(() => answerList(this, given, rest)) : answerList(this, given, rest);
  });
}
