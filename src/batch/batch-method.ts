// Keeps the signature of a method that takes a list of ids, while each id has an entry of its own.
import { standFor } from "../memoize/call/wrapper.js";
import type { Callable } from "../memoize/function/settings.js";
import type { FunctionSpec } from "../memoize/function/spec.js";
import { withNote, type EntryCheck } from "../memoize/policy/entry-check.js";
import { isError, isMap } from "./answers.js";
import { BatchFunction } from "./batch-function.js";
import { takeLists } from "./list-controls.js";
import { listOfIds } from "./memoize-batch.js";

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
  const { memoizer } = batched;
  const one = batched.forOneId();
  /** The errors that the method has put in an id's place, where they go again. One that it throws is thrown. */
  const inPlace = new WeakSet<object>();
  batched.onAnswer = (answer, results) => {
    shape.isMap = isMap(answer);
    for (const result of results) if (isError(result)) inPlace.add(result);
  };
  const ifInPlace = (error: unknown): unknown => (inPlace.has(error as object) ? error : Promise.reject(error));

  function answerFor(self: unknown, ids: unknown[], results: unknown[]): unknown {
    if (!shape.isMap && !batched.idOf) return results;
    // As from a query: what there is, once each.
    const asked = batched.asked(memoizer.caches.of(self));
    const found = ids.flatMap((id, i) =>
      asked.ids.length === asked.add(id) && results[i] !== undefined ? [[id, results[i]] as const] : [],
    );
    return shape.isMap ? new Map(found) : found.map(([, result]) => result);
  }

  async function answerEach(self: unknown, ids: unknown[], ask: (id: unknown) => unknown): Promise<unknown> {
    const results = await Promise.all(ids.map((id) => Promise.resolve(ask(id)).catch(ifInPlace)));
    return answerFor(self, ids, results);
  }

  // An id may itself be an array, so a list stands for itself too.
  memoizer.spread = ([ids, ...rest]) => [ids, ...(Array.isArray(ids) ? ids : [])].map((id: unknown) => [id, ...rest]);
  memoizer.adaptControls = (controls, self) =>
    takeLists(
      controls,
      () => batched.asked(memoizer.caches.of(self)),
      (ids, ask) => answerEach(self, ids, ask),
    );

  return standFor(memoizer, async function (this: unknown, given: unknown, ...rest: unknown[]) {
    const ids = listOfIds(given);
    if (ids.length === 0 && !shape.trusts()) return spec.fn.call(this, given, ...rest);
    return answerEach(this, ids, (id) => one.call(this, id, ...rest));
  });
}
