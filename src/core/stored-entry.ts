// Reads, checks, writes and removes the entry of one call, and tells the function's listeners.
import { CacheError } from "../base/errors.js";
import { after, ignore, isThenable, run, wait, type MaybePromise, type Task } from "../base/task.js";
import type { Entry } from "../stores/contract/entry.js";
import type { WriteGuard } from "../stores/contract/write-guard.js";
import type { Written } from "../stores/contract/written.js";
import type { Call } from "./call.js";
import type { Check } from "./check.js";

/** A read counts as a use of the entry, and a peek does not. */
type How = "read" | "peek";

/** The function's entry, fresh or not, if it passes its checks. A failure is reported, and is a miss. */
export function findEntry(
  call: Call,
  how: How,
  reader?: { read?(): MaybePromise<Entry | undefined> },
): MaybePromise<Entry | undefined> {
  const { table, key } = call;
  const { reporter } = table.terms;
  try {
    const found = reader?.read ? reader.read() : how === "read" ? table.read(key) : table.peek(key);
    const usable = isThenable(found) ? found.then((entry) => ifUsable(call, entry, how)) : ifUsable(call, found, how);
    return isThenable(usable) ? usable.catch((error) => reporter.cacheFailed(call, error)) : usable;
  } catch (error) {
    return reporter.cacheFailed(call, error);
  }
}

function ifUsable(call: Call, entry: Entry | undefined, how: How): MaybePromise<Entry | undefined> {
  const { version, checks } = call.terms;
  if (entry?.stamp?.version !== version) return undefined;
  if (checks.length === 0) return entry;
  return after(run(failedCheck(call, entry, how === "read")), (failure) => (failure ? undefined : entry));
}

/** The first check that `entry` fails, and what that check says. */
export function* failedCheck(call: Call, entry: Entry, counted: boolean): Task<[Check, string] | undefined> {
  for (const check of call.terms.checks) {
    const problem = yield* ifItCanWait(call, check.verify(call, entry, counted));
    if (problem) return [check, problem];
  }
  return undefined;
}

/** Waits for a check's answer, or throws if that is a promise and the call is sync. */
export function ifItCanWait<Answer>(call: Call, answer: MaybePromise<Answer>): Task<Answer> {
  if (call.waits || !isThenable(answer)) return wait(answer);
  answer.catch(ignore);
  throw new CacheError(
    "INVALID_OPTION",
    "Its schema or a dependency gave a promise, which a sync call or control cannot wait for. Make that sync, or use an async function and async controls",
  );
}

/** Whether the store took `entry`, which the checks have completed. Throws if the store fails. */
export function writeEntry(call: Call, entry: Entry, guard?: WriteGuard): MaybePromise<boolean> {
  const written = call.table.write(call.key, entry, guard);
  return isThenable(written) ? written.then((settled) => wrote(call, settled, guard)) : wrote(call, written, guard);
}

function wrote(call: Call, { kept, failure, refusal }: Written, guard: WriteGuard | undefined): boolean {
  const { reporter } = call.terms;
  if (kept) reporter.tell(call, "set");
  if (kept && failure) reporter.cacheFailed(call, failure);
  // Whoever sets a result gets `false` for one that is too large. The caller of a run would never learn of it.
  const problem = failure ?? (guard && refusal);
  if (!kept && problem) throw problem;
  return kept;
}

/** Whether there was an entry. Throws if the store fails: an invalidation must not look done. */
export function removeEntry(call: Call): MaybePromise<boolean> {
  const { reporter } = call.terms;
  return after(call.table.remove(call.key), (found) => {
    if (found && reporter.observed) reporter.emit({ type: "remove", key: call.keyString, cause: "removed" });
    return found;
  });
}
