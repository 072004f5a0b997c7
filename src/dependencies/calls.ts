import { CacheError } from "../base/errors.js";
import { after, attempt, ignore, isThenable, type MaybePromise, type Task } from "../base/task.js";
import { tracking, type Call } from "../core/extend.js";
import { asyncLocalStorageClass } from "../loads/async-context.js";
import type { Dependency } from "../options/depends-on.js";
import { DEPENDENT, expectDependents } from "../stores/contract/dependents.js";
import type { Entry } from "../stores/contract/entry.js";
import { engineOf } from "../stores/contract/facade.js";
import type { StoreState } from "../stores/contract/state.js";
import type { WriteGuard } from "../stores/contract/write-guard.js";
import { dependencyFrom, type CallsRecording, type Dependencies } from "./check.js";
import { InnerCalls, type InnerNote } from "./inner-calls.js";
import { functionsOf, revisionOfFunctions } from "./inner-functions.js";
import { processMark } from "./this-process.js";

/**
 * Hidden on notes that only name functions, once those have been found: the revision at which they were. It spares a hit
 * in a memory layer the search.
 */
const FOUND_AT = Symbol("foundAt");

/**
 * A result is dropped when a cached call that its load made, at any depth, is invalidated, replaced or expires, or when
 * that function's source or dependencies change. It holds across processes if the functions share a store.
 */
export function calls(): Dependency {
  const Storage = asyncLocalStorageClass();
  if (!Storage) {
    throw new CacheError(
      "UNSUPPORTED",
      'calls() needs AsyncLocalStorage, which this host lacks. On Workers, set the "nodejs_compat" flag. In a browser, give the inner and the outer results the same tags',
    );
  }
  tracking.context ??= new Storage();
  return dependencyFrom("calls()", "", { calls: { trusts, verify, record } });
}

function record(call: Call, guard: WriteGuard | undefined): MaybePromise<CallsRecording> {
  const store = call.storeState;
  const inner = new InnerCalls(call, guard);
  expectDependents(store);
  const recording: CallsRecording = {
    around: (invoke) => tracked(inner, invoke),
    get usedOutdated() {
      return inner.usedOutdated;
    },
    *changedSoFar(forNewcomer) {
      if (inner.wasInvalidated() || (forNewcomer && (inner.isIncomplete || inner.usedOutdated))) return true;
      return (yield* changeAmong(inner.notes.values(), store)) !== undefined;
    },
    complete: (entry) => inner.complete(entry),
  };
  // From now on other processes, which may never have heard of this function, invalidate the tags of what they change.
  return after(call.table.engine.pinTag(DEPENDENT), () => recording);
}

function tracked(inner: InnerCalls, invoke: () => unknown): unknown {
  const context = tracking.context!;
  const end = (): void => {
    inner.close();
    // While it is enabled, every promise in the process is slower. workerd has no such cost, and no such method.
    if (--tracking.loads === 0) void attempt(() => context.disable(), ignore);
  };
  tracking.loads++;
  let result: unknown;
  try {
    // A query builder does its work when it is awaited, so that too is done in the context.
    result = context.run([inner], () => {
      const returned = invoke();
      return isThenable(returned) ? Promise.resolve(returned).finally(end) : returned;
    });
    return result;
  } finally {
    if (!isThenable(result)) end();
  }
}

function trusts({ stamp }: Entry): boolean {
  const notes = stamp!.notes as { [FOUND_AT]?: number } | undefined;
  return notes === undefined || notes[FOUND_AT] === revisionOfFunctions();
}

function* verify({ storeState: store }: Call, { stamp }: Entry): Task<string | undefined> {
  expectDependents(store);
  if (!stamp!.notes) return undefined;
  const { calls: notes = [], process } = stamp!.notes as { calls?: InnerNote[]; process?: string };
  if (process !== undefined && process !== processMark()) return "It depends on another store of another process";
  const change = yield* changeAmong(notes, store);
  const isSettled = !change && process === undefined && notes.every(({ states }) => states === undefined);
  if (isSettled) Reflect.defineProperty(stamp!.notes, FOUND_AT, { value: revisionOfFunctions(), writable: true });
  return change;
}

function* changeAmong(notes: Iterable<InnerNote>, store: StoreState): Task<string | undefined> {
  for (const note of notes) {
    const functions = functionsOf(note, note.elsewhere ? undefined : store);
    if (!functions) return `${note.name}, which it calls, has changed or is not loaded`;
    for (const { spec } of note.states === undefined ? [] : functions) {
      const own = engineOf(spec.settings.store)?.state ?? store;
      const change = yield* (spec.settings.dependsOn as Dependencies).changed(note.states, own);
      if (change) return `${change}, for ${note.name}, which it calls`;
    }
  }
  return undefined;
}
