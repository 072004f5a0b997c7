// Runs a batch function, and gives the result of each id.
import { CacheError } from "../base/errors.js";
import { after, all, attempt, ignore, isThenable, type MaybePromise } from "../base/task.js";
import { needsSyncStore, type FunctionTable, type Terms } from "../core/extend.js";
import { fieldOutOfOrder } from "../guesses/misplaced-rows.js";
import { flatten, type Reading } from "../keys/flatten.js";
import { identityOf } from "../keys/identity.js";
import { signalsIn, withSignal } from "../keys/signals.js";
import type { FunctionSpec } from "../scope/spec.js";
import type { Path } from "../paths/path.js";
import { isObject } from "../values/kinds.js";
import { AskedIds, isMap, textOf, unlessError, type IdOf } from "./answers.js";

type Results = readonly unknown[];

export class ManyIds {
  /** Hears of each answer that has the right shape. */
  onAnswer: ((answer: unknown, results: Results) => void) | undefined = undefined;

  constructor(
    private readonly spec: FunctionSpec,
    readonly idOf: IdOf | undefined,
  ) {}

  /** A result for each of `calls`, which are lists of arguments that differ only in their id and their signal. */
  load(table: FunctionTable, self: unknown, calls: unknown[][]): MaybePromise<Results> {
    const rest = furtherArguments(calls);
    const asked = this.asked(table.terms, rest);
    const places = calls.map(([id]) => asked.add(id));
    return after(this.run(self, asked, rest, table), (results) => places.map((place) => results[place]));
  }

  /** For an id that has no key, and so is equal only to itself. */
  loadUncached(self: unknown, [id, ...rest]: unknown[]): unknown {
    const asked = new AskedIds(this.spec.fn.name, { idOf: this.idOf, pathOf: () => 0 });
    asked.add(id);
    return after(this.run(self, asked, rest), ([result]) => unlessError(result));
  }

  asked(terms: Terms, rest: unknown[]): AskedIds {
    const { keying } = terms;
    const keyOf = (id: unknown): Path | undefined =>
      attempt(() => keying.pathOf([id, ...rest], readingOf(terms)), ignore) as Path | undefined;
    // An id that `key` spares being read may be too large for that, and a type's definition may throw.
    const pathOfId = (id: unknown): Path =>
      attempt(
        () => pathOf(terms, [id]),
        () => identityOf(id as object),
      ) as Path;
    return new AskedIds(terms.name, {
      idOf: this.idOf,
      pathOf: pathOfId,
      keyOf: keying.standard ? undefined : keyOf,
      rebuildsMaps: this.spec.keepsSignature,
    });
  }

  private run(self: unknown, asked: AskedIds, rest: unknown[], table?: FunctionTable): MaybePromise<Results> {
    const { fn, keepsSignature } = this.spec;
    const given = [...asked.ids];
    const returned = fn.call(self, given, ...rest);
    if (keepsSignature && table?.synchronous === false && !isThenable(returned)) throw needsSyncStore(table.terms.name);
    return after(returned, (answer) => {
      const results = asked.resultsIn(answer, given);
      this.onAnswer?.(answer, results);
      const byPlace = !this.idOf && !isMap(answer) && results.length > 1 && results.every(isObject);
      const field = byPlace && (attempt(() => fieldOutOfOrder(asked.ids, results, textOf), ignore) as string);
      if (!table || !field) return results;
      // They may be right, as for two users who are each other's partner. A list of one cannot be out of order.
      table.terms.reporter.warnOnce(outOfOrder(field));
      return all(asked.ids.map((id) => after(this.load(table, self, [[id, ...rest]]), ([result]) => result)));
    });
  }
}

/** What is equal as an argument has the same path. */
export function pathOf(terms: Terms, values: readonly unknown[]): Path {
  return flatten(values, readingOf(terms));
}

/** These paths are never stored, so identity may count. */
function readingOf({ keying: { reading } }: Terms): Reading {
  return reading.persistent ? { ...reading, persistent: false } : reading;
}

/** The first call's, with a signal that fires when every call's has. */
function furtherArguments(calls: unknown[][]): unknown[] {
  const rest = calls[0]!.slice(1);
  if (calls.length === 1 || signalsIn(rest).length === 0) return rest;
  const controller = new AbortController();
  let waiting = calls.length;
  for (const args of calls) {
    const [signal] = signalsIn(args);
    const leave = (): unknown => --waiting === 0 && controller.abort(signal!.reason);
    if (signal?.aborted) leave();
    else signal?.addEventListener("abort", leave, { once: true });
  }
  return withSignal(rest, controller.signal);
}

function outOfOrder(field: string): CacheError {
  return new CacheError(
    "BAD_BATCH",
    `Its rows seem to come in another order than their ids, so each id was loaded again by itself. Write idOf: (row) => row.${field}, or return a Map`,
  );
}
