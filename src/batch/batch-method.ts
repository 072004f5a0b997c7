// Keeps the signature of a method that takes a list of ids, while each id has an entry of its own.
import { listFrom, type Callable } from "../base/options.js";
import { after, attempt, isThenable, promised } from "../base/task.js";
import { Call, withNote, type Check } from "../core/extend.js";
import type { Controls, Manner } from "../memoize/controls.js";
import type { FunctionSpec } from "../scope/spec.js";
import { isError, isMap, type AskedIds } from "./answers.js";
import { BatchFunction } from "./batch-function.js";
import { takeLists } from "./list-controls.js";
import { settleOnTheSpot } from "./on-the-spot.js";

/** Whether the method gives a Map. Each entry notes it, for a process in which every id hits and the method never runs. */
class AnswerShape implements Check {
  isMap: boolean | undefined = undefined;

  trusts(): boolean {
    return this.isMap !== undefined;
  }

  verify: Check["verify"] = (_, { stamp }) => {
    this.isMap ??= stamp!.notes?.isMap as boolean | undefined;
    return this.trusts() ? undefined : "It is not yet known whether the method answers with a list or a Map";
  };

  record: Check["record"] = () => ({
    complete: (entry) => (this.trusts() ? withNote(entry, "isMap", this.isMap) : entry),
  });
}

export function batchMethod(spec: FunctionSpec): Callable {
  const method = new BatchMethod(spec, new AnswerShape());
  return method.standBehind(function (this: unknown, given: unknown, ...rest: unknown[]) {
    const answer = (): unknown => method.answerList(this, given, rest);
    return method.hasPromised ? promised(answer) : answer();
  });
}

class BatchMethod extends BatchFunction {
  /** The errors that the method has put in an id's place, where they go again. One that it throws is thrown. */
  private readonly inPlace = new WeakSet<object>();

  constructor(
    spec: FunctionSpec,
    private readonly shape: AnswerShape,
  ) {
    super({ ...spec, check: shape });
    this.many.onAnswer = (answer, results) => {
      shape.isMap = isMap(answer);
      for (const result of results) if (isError(result)) this.inPlace.add(result);
    };
  }

  answerList(self: unknown, given: unknown, rest: unknown[]): unknown {
    const ids = listFrom(given, "The ids", "an array");
    if (ids.length === 0 && !(this.shape.trusts() && this.hasPromised)) return this.fn.call(self, given, ...rest);
    if (this.hasPromised || !this.scope.tableFor(self).synchronous) {
      return this.answerEach(self, ids, (id) => this.answerOne(self, id, ...rest));
    }
    const opened = ids.map((id) => this.open(self, id, ...rest));
    const calls = opened.filter((call) => call instanceof Call);
    const settled = settleOnTheSpot(this, calls);
    return this.answerEach(self, ids, (_, place) => {
      const call = opened[place]!;
      return call instanceof Call ? settled.get(call)!() : call.value;
    });
  }

  override controls(self: unknown, manner: Manner): Controls {
    return takeLists(
      super.controls(self, manner),
      (rest) => this.asked(self, rest),
      (ids, ask) => this.answerEach(self, ids, (id) => ask(id)),
    );
  }

  /** An id may itself be an array, so a list stands for itself too. */
  override entriesRead(args: unknown[]): unknown[][] {
    const [ids, ...rest] = args;
    return Array.isArray(ids) && ids.length > 0 ? [ids, ...ids].map((id: unknown) => [id, ...rest]) : [args];
  }

  private answerEach(self: unknown, ids: unknown[], ask: (id: unknown, place: number) => unknown): unknown {
    const ifInPlace = (error: unknown): unknown => {
      if (!this.inPlace.has(error as object)) throw error;
      return error;
    };
    const resultOf = (id: unknown, place: number): unknown => attempt(() => ask(id, place), ifInPlace);
    // Once one is a promise, so is the whole, and a throw would leave that one unhandled.
    let waits = this.hasPromised;
    const results = ids.map((id, place) => {
      const result = waits ? promised(() => resultOf(id, place)) : resultOf(id, place);
      waits ||= isThenable(result);
      return result;
    });
    return after(waits ? Promise.all(results) : results, (settled) => this.inItsShape(self, ids, settled));
  }

  /** The answer that the method itself would have given. */
  private inItsShape(self: unknown, ids: unknown[], results: unknown[]): unknown {
    const { isMap } = this.shape;
    if (!isMap && !this.many.idOf) return results;
    // As from a query: what there is, once each.
    const asked = this.asked(self, []);
    const found = ids.flatMap((id, i) =>
      asked.ids.length === asked.add(id) && results[i] !== undefined ? [[id, results[i]] as const] : [],
    );
    return isMap ? new Map(found) : found.map(([, result]) => result);
  }

  private asked(self: unknown, rest: unknown[]): AskedIds {
    return this.many.asked(this.scope.tableFor(self).terms, rest);
  }
}
