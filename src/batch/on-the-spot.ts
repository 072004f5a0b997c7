// A method that may be sync cannot wait for the end of the turn. The misses of one of its calls are a batch of their own.
import { after, isThenable, type MaybePromise } from "../base/task.js";
import { currentTrackers, withTrackers, track, type Call, type Caller, type Tracker } from "../core/extend.js";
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

interface Miss {
  readonly asked: Asked;
  readonly caller: Caller;
  readonly args: unknown[];
}

/** What became of each of `calls`, which have one receiver and the same further arguments. */
export function settleOnTheSpot(batched: BatchFunction, calls: Call[]): Map<Call, Settled> {
  const { maxBatchSize } = batched;
  const byKey = new PathIndex<Asked>();
  for (const call of calls) if (!byKey.get(call.key)) byKey.set({ path: call.key, call });
  const distinct = calls.map(({ key }) => byKey.get(key)!).filter(({ call }, i) => call === calls[i]);
  // Two processes that take their locks in one order cannot deadlock.
  if (batched.settings.lock) distinct.sort((a, b) => (a.call.keyString < b.call.keyString ? -1 : 1));

  const misses: Miss[] = [];
  const reports = distinct.map((asked) => {
    const caller = batched.callerFor(asked.call);
    const report = track(batched, asked.call, caller);
    const args = caller.start();
    if (args) misses.push({ asked, caller, args });
    else asked.settled = () => caller.answer;
    return report;
  });
  const size = misses.some(({ caller }) => caller.run!.isWrapped) ? Math.min(maxBatchSize, MOST_NESTED) : maxBatchSize;
  for (let start = 0; start < misses.length; start += size) loadNow(batched, misses.slice(start, start + size));

  for (const [i, { settled }] of distinct.entries()) if (reports[i]) whenOver(settled!, reports[i]);
  return new Map(calls.map((call) => [call, byKey.get(call.key)!.settled!]));
}

function loadNow({ many }: BatchFunction, misses: Miss[]): void {
  const { table, self } = misses[0]!.asked.call;
  const lists = misses.map(({ args }) => args);
  const load = (): unknown => many.load(table, self, lists);
  const results = settle(() => insideAll(misses, [], load)) as () => MaybePromise<unknown[]>;
  for (const [place, { asked, caller }] of misses.entries()) {
    asked.settled = settle(() => {
      let result: unknown;
      try {
        result = after(results(), (all) => unlessError(all[place]));
      } catch (error) {
        return caller.finish(error, true);
      }
      return caller.finish(result, false);
    });
  }
}

/** The cached calls that `work` makes count for each of the ids. */
function insideAll([miss, ...others]: Miss[], trackers: readonly Tracker[], work: () => unknown): unknown {
  const run = miss?.caller.run;
  if (!run?.isWrapped) return trackers.length > 0 ? withTrackers(trackers, work) : work();
  return run.around(() => insideAll(others, [...trackers, ...(currentTrackers() ?? [])], work));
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
