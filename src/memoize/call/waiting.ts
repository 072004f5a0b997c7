// Answers the calls that return a promise: each reads the store, and on a miss waits for a load that it may share.
import { isThenable } from "../../base/task.js";
import { signalsIn } from "../../keys/signals.js";
import { Waiter, forwardAborts } from "../../loads/waiter.js";
import { deepCopy } from "../../values/copy.js";
import type { FunctionSpec } from "../function/spec.js";
import { argumentsAsCalled, preserveArguments, type Call } from "./call.js";
import type { Load, Loader, Outcome } from "./loader.js";
import type { Results } from "./results.js";

export class Waiting {
  constructor(
    private readonly spec: FunctionSpec,
    private readonly results: Results,
    private readonly loader: Loader,
  ) {}

  answer(call: Call): Promise<unknown> {
    return this.asCaller(call, (caller) => this.lookUp(call, caller));
  }

  /** For a call that has read the store already, and may have started a load. */
  afterMiss(call: Call, started?: Load): Promise<unknown> {
    return this.asCaller(call, (caller) => this.share(call, caller, started));
  }

  private asCaller(call: Call, work: (caller: Waiter) => Promise<unknown>): Promise<unknown> {
    const { timeout = Infinity } = this.spec.settings;
    const caller = new Waiter(signalsIn(call.args));
    const onTimeout = async (): Promise<unknown> => {
      const load = caller.load as Load | undefined;
      // The function has answered, and only the store is slow.
      if (load?.result?.shares) return this.take(call, caller, load, load.result);
      return this.fallBack(call, this.loader.timeOut(call, load, timeout));
    };
    return caller.wait(() => work(caller), timeout, onTimeout);
  }

  private async lookUp(call: Call, caller: Waiter): Promise<unknown> {
    const { results, loader } = this;
    const { nonBlocking, index } = call.cache;
    if (!call.forced) {
      // A result that is on its way into a slow store is taken from the load, since a read would queue behind the write.
      const found = !index && loader.joinable(call)?.entry ? undefined : results.find(call, nonBlocking, "read");
      if (isThenable(found)) preserveArguments(call);
      const entry = isThenable(found) ? await found : found;
      const verdict = results.judge(call, entry);
      if (verdict === "serve and refresh") loader.refreshInBackground(call, false);
      if (verdict !== "load") return entry!.value;
    }
    return this.share(call, caller);
  }

  /** Waits for `started`, or else for a load under way, or else for a new one. */
  private async share(call: Call, caller: Waiter, started?: Load): Promise<unknown> {
    const { loader } = this;
    if (!started && !call.cache.index) preserveArguments(call);
    for (let load = started; !caller.gone; load = undefined) {
      if (!load && !call.forced && (load = loader.joinable(call))?.guard) {
        // Another process may have invalidated it.
        const confirmed = load.entries.confirm(load.guard);
        if (isThenable(confirmed)) await confirmed;
        if (caller.gone) break;
        load = loader.joinable(call);
      }
      const isNew = !load;
      const joined = caller.join((load ??= loader.create(call)));
      if (isNew) loader.start(call, load);
      let outcome: Outcome | undefined;
      try {
        outcome = await joined;
      } catch (error) {
        if (!caller.gone) return this.fallBack(call, error);
      }
      caller.load = undefined;
      if (outcome && !caller.gone) return this.take(call, caller, load, outcome);
    }
    return undefined;
  }

  private take(call: Call, caller: Waiter, load: Load, outcome: Outcome): unknown {
    const { value, shares } = outcome;
    // The callers of one load would otherwise hold one object, which `clone` promises they do not.
    if (shares === Infinity) return call.cache.functionCache.engine.state.traits.clones ? copyIfPossible(value) : value;
    if (shares === 0) return this.runAlone(call);
    outcome.shares = 0;
    // A stream lives on after the load, and now has one reader, whose signal must still stop it.
    if (load.controller) forwardAborts(caller.signals, load.controller);
    return value;
  }

  private async runAlone(call: Call): Promise<unknown> {
    const startedAt = Date.now();
    try {
      const value = await this.spec.fn.apply(call.self, argumentsAsCalled(call) ?? call.args);
      this.results.loaded(call, startedAt, false);
      return value;
    } catch (error) {
      this.results.loaded(call, startedAt, true);
      throw error;
    }
  }

  private async fallBack(call: Call, error: unknown): Promise<unknown> {
    const stale = await this.results.fallback(call, call.cache.nonBlocking);
    if (!stale) throw error;
    return stale.value;
  }
}

/** What cannot be copied has failed the write too, and was reported then. */
function copyIfPossible(value: unknown): unknown {
  try {
    return deepCopy(value);
  } catch {
    return value;
  }
}
