// A method that may be sync cannot wait for the end of the turn. The misses of one of its calls are a batch of their own.
import { after, isThenable, type MaybePromise } from "../base/task.js";
import type { Call } from "../memoize/call/call.js";
import { currentTrackers, onBehalfOf, type Tracker } from "../memoize/call/tracking.js";
import type { Path } from "../paths/path.js";
import { PathIndex } from "../paths/path-index.js";
import { unlessError } from "./answers.js";
import type { BatchFunction } from "./batch-function.js";

/** With `calls()`, each id of a sync load takes some frames of the stack. */
const MOST_NESTED = 200;

/** Gives an id's result, or throws its error. */
type Settled = () => unknown;

interface Asked {
  readonly path: Path;
  readonly call: Call;
  settled?: Settled;
}

type Miss = Asked & { readonly args: unknown[] };

/** What became of each of `calls`, which have one receiver and the same further arguments. */
export function settleOnTheSpot(batched: BatchFunction, calls: Call[]): Map<Call, Settled> {
  const { memoizer, maxBatchSize } = batched;
  const byKey = new PathIndex<Asked>();
  for (const call of calls) if (!byKey.get(call.key)) byKey.set({ path: call.key, call });
  const distinct = calls.map(({ key }) => byKey.get(key)!).filter(({ call }, i) => call === calls[i]);
  // Two processes that take their locks in one order cannot deadlock.
  if (memoizer.spec.settings.lock) distinct.sort((a, b) => (a.call.keyString < b.call.keyString ? -1 : 1));

  const reports = distinct.map(({ call }) => currentTrackers()?.map((tracker) => tracker.onCall(memoizer, call)));
  const misses: Miss[] = [];
  for (const asked of distinct) {
    const { call } = asked;
    call.step = batched.stepFor(call);
    const args = memoizer.begin(call);
    if (args) misses.push(Object.assign(asked, { args }));
    else asked.settled = () => call.answer;
  }
  const size = misses.some(({ call }) => call.around) ? Math.min(maxBatchSize, MOST_NESTED) : maxBatchSize;
  for (let start = 0; start < misses.length; start += size) loadNow(batched, misses.slice(start, start + size));

  for (const [i, { settled }] of distinct.entries()) {
    if (reports[i]) whenOver(settled!, () => reports[i]!.forEach((report) => report()));
  }
  return new Map(calls.map((call) => [call, byKey.get(call.key)!.settled!]));
}

function loadNow({ memoizer, loader }: BatchFunction, misses: Miss[]): void {
  const { cache, self } = misses[0]!.call;
  const lists = misses.map(({ args }) => args);
  const load = (): unknown => loader.load(cache, self, lists);
  const results = settle(() => insideAll(misses, [], load)) as () => MaybePromise<unknown[]>;
  for (const [place, miss] of misses.entries()) {
    miss.settled = settle(() => {
      let result: unknown;
      try {
        result = after(results(), (all) => unlessError(all[place]));
      } catch (error) {
        return memoizer.finish(miss.call, error, true);
      }
      return memoizer.finish(miss.call, result, false);
    });
  }
}

/** The cached calls that `work` makes count for each of the ids. */
function insideAll([miss, ...others]: Miss[], trackers: readonly Tracker[], work: () => unknown): unknown {
  const around = miss?.call.around;
  if (!around) return trackers.length > 0 ? onBehalfOf(trackers, work) : work();
  miss.call.around = undefined;
  return around(() => insideAll(others, [...trackers, ...currentTrackers()!], work));
}

/** Runs `work` now. Each call has to be finished, whatever became of the one before. */
function settle(work: () => unknown): Settled {
  try {
    const result = work();
    return () => result;
  } catch (error) {
    return () => {
      throw error;
    };
  }
}

function whenOver(settled: Settled, next: () => void): void {
  try {
    const result = settled();
    if (isThenable(result)) return void result.then(next, next);
  } catch {
    // It is the caller's to hear of.
  }
  next();
}
