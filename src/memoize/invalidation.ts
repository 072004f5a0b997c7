import { after, type MaybePromise } from "../base/task.js";
import type { Call } from "./call/call.js";
import type { Memoizer } from "./call/memoizer.js";
import { removeEntry } from "./call/stored-results.js";

/** Drops every result that `call` stands for. Gives whether one was stored. */
export function invalidate(memoizer: Memoizer, call: Call): MaybePromise<boolean> {
  return after(removeEntry(call), (found) => {
    // Controls without a receiver cannot say whose result is meant. None may be left.
    const receivers = call.self === undefined ? memoizer.caches.ofAllReceivers() : undefined;
    return after(receivers?.clear(call.entries === call.cache.entries), () => found);
  });
}

/** Puts a new result in the place of those that `call` stands for. `write` stores or loads it. */
export function replace<Result>(_memoizer: Memoizer, _call: Call, write: () => Result): MaybePromise<Result> {
  return write();
}
