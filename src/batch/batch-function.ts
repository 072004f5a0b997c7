import { aFunction, check, isCount } from "../base/options.js";
import { after, attempt, ignore, promised, type MaybePromise } from "../base/task.js";
import { parseDuration } from "../base/units.js";
import { identityOf, newIdentity } from "../keys/identity.js";
import { withoutSignals, withSignal } from "../keys/signals.js";
import { Call, type LoadStep } from "../memoize/call/call.js";
import { Memoizer } from "../memoize/call/memoizer.js";
import { onBehalfOf } from "../memoize/call/tracking.js";
import { answer, fastPathOf } from "../memoize/call/wrapper.js";
import { hasStandardKeys } from "../memoize/function/keying.js";
import type { ScopedCache } from "../memoize/function/scoped-cache.js";
import type { FunctionSpec } from "../memoize/function/spec.js";
import { samePath, type Path, type Token } from "../paths/path.js";
import { PathIndex } from "../paths/path-index.js";
import { unlessError, type IdOf } from "./answers.js";
import { Batch, Countdown, BatchedCall, type BatchOwner } from "./batch.js";
import { Loader, pathOf } from "./loader.js";

export const BATCH_CHECKS = {
  idOf: aFunction(),
  maxBatchSize: check("a whole number, 1 or more", (size) => isCount(size) && size > 0),
  batchDelay: (delay: unknown, name: string): number => {
    const milliseconds = parseDuration(delay, name);
    return check<number>('a duration that ends, such as "5ms"', Number.isFinite)(milliseconds, name);
  },
};

interface BatchSettings {
  readonly idOf?: IdOf;
  readonly maxBatchSize?: number;
  readonly batchDelay?: number;
}

/** A method without the `async` keyword becomes async here once it has returned a promise. */
class BatchMemoizer extends Memoizer {
  declare isAsync: boolean;
}

/** A function from many ids to their results, seen as one from one id to its result. */
export class BatchFunction implements BatchOwner {
  readonly memoizer: BatchMemoizer;
  readonly loader: Loader;
  readonly maxBatchSize: number;
  readonly batchDelay: number;
  readonly dependsOnContext: boolean;
  /** Makes the key of one id, and answers at once if it can. */
  readonly begin: (self: unknown, ...args: unknown[]) => Call | { readonly value: unknown };
  private readonly open = new PathIndex<Batch>();
  /** Spares most calls the search for their batch. */
  private latest: { cache: ScopedCache; batch: Batch } | undefined = undefined;

  constructor(spec: FunctionSpec) {
    const { idOf, maxBatchSize = Infinity, batchDelay = 0 } = spec.settings as BatchSettings;
    const loader = (this.loader = new Loader(spec, idOf));
    this.maxBatchSize = maxBatchSize;
    this.batchDelay = batchDelay;
    this.dependsOnContext = !hasStandardKeys(spec.settings) || spec.settings.dependsOn !== undefined;
    const settings = { ...spec.settings, shapedBy: idOf ? [idOf] : [], ...(!spec.keepsSignature && { async: true }) };
    this.memoizer = new BatchMemoizer({ ...spec, settings }, (call) => this.stepFor(call));
    this.begin = fastPathOf(this.memoizer, function (this: unknown, ...args) {
      return loader.loadUncached(this, args);
    }) as BatchFunction["begin"];
  }

  answerOne(self: unknown, ...args: unknown[]): unknown {
    const call = this.begin(self, ...args);
    if (!(call instanceof Call)) return call.value;
    call.step = this.stepFor(call);
    return answer(this.memoizer, call);
  }

  /** Whether calls are known to return promises, and so can wait for a batch. */
  canWait(cache: ScopedCache): boolean {
    return (this.memoizer.isAsync ||= this.memoizer.hasPromised) || !cache.synchronous;
  }

  stepFor(call: Call): LoadStep {
    if (this.canWait(call.cache)) return new BatchedCall(this, call);
    return {
      run: (args, load) => {
        if (this.canWait(call.cache)) return (call.step = new BatchedCall(this, call)).run(args, load);
        return after(this.loader.load(call.cache, call.self, [args]), ([result]) => unlessError(result));
      },
    };
  }

  batchFor({ cache, args }: Call): Batch {
    if (args.length <= 1 && this.latest?.cache === cache) return this.latest.batch;
    // Further arguments that `key` passes over may be too large to read, and then have a batch to themselves.
    const rest = attempt(
      () => pathOf(cache, withoutSignals(args.slice(1))),
      () => [newIdentity(), undefined],
    ) as Path;
    const scope = [cache.scope].flat() as Token[];
    const path = [identityOf(cache.functionCache), cache.prefix, scope.length, ...scope, Array.isArray(rest)].concat(
      rest,
    );
    let batch = this.open.get(path);
    if (!batch) this.open.set((batch = new Batch(this, path)));
    if (args.length <= 1) this.latest = { cache, batch };
    return batch;
  }

  forget(batch: Batch): void {
    this.open.delete(batch.path);
    if (this.latest?.batch === batch) this.latest = undefined;
  }

  /** A `key` or a dependency may read a tenant from the async context. The function can run in only one at a time. */
  load(members: BatchedCall[]): void {
    if (!this.dependsOnContext) return this.loadInThisContext(members);
    for (let left = members; left.length > 0;) {
      const first = left[0]!;
      const others = left.slice(1);
      first.inContext!(() => {
        if (!hasItsKeyHere(first.call)) {
          left = others;
          return this.loadAlone(first);
        }
        const here = new Set(others.filter(({ call }) => hasItsKeyHere(call) && !call.isOutdatedByNow?.()));
        left = others.filter((member) => !here.has(member));
        this.loadInThisContext([first, ...here]);
      });
    }
  }

  private loadInThisContext(members: BatchedCall[]): void {
    const ready: BatchedCall[] = [];
    for (const member of members) {
      const { call, load } = member;
      const args = call.argumentsAsCalled();
      if (load?.abandoned) member.result.reject(load.signal.reason);
      else if (args && this.memoizer.caches.stillApplies(call.cache, call.self, false)) {
        if (args !== call.args) member.args = call.controller ? withSignal(args, call.controller.signal) : args;
        ready.push(member);
      } else this.loadAlone(member);
    }
    for (let start = 0; start < ready.length; start += this.maxBatchSize) {
      this.loadTogether(ready.slice(start, start + this.maxBatchSize));
    }
  }

  /** For a member whose key no longer stands for what the function would compute. */
  private loadAlone(member: BatchedCall): void {
    if (member.load?.guard) member.load.guard.revoked = true;
    this.loadTogether([member], true);
  }

  private loadTogether(members: BatchedCall[], alone = false): void {
    const { cache, self } = members[0]!.call;
    const loaded = members.filter(({ load }) => load);
    // In plain memory the writes take no time.
    const writes = cache.index ? undefined : new Countdown(loaded.length);
    for (const member of loaded) {
      member.leaveWrites();
      member.writes = writes;
    }

    // The cached calls that the function makes count for each of its ids.
    const trackers = [...new Set(members.flatMap((member) => member.trackers ?? []))];
    const calls = members.map(({ args }) => args);
    const start = (): MaybePromise<readonly unknown[]> =>
      onBehalfOf(trackers, () => this.loader.load(cache, self, calls));
    promised(() => (alone ? members[0]!.call.startAsCalled(start) : start())).then(
      (results) => {
        // The function has seen the first one's receiver. If that has changed its scope, the others need a run of their own.
        const applies = this.memoizer.caches.stillApplies(cache, self);
        const others = applies ? [] : members.filter(({ call }) => call.self !== self);
        if (others.length > 0) this.loadTogether(others);
        members.forEach((member, i) => (applies || member.call.self === self) && member.settle(results[i]));
      },
      (error: unknown) => members.forEach(({ result }) => result.reject(error)),
    );
  }
}

function hasItsKeyHere(call: Call): boolean {
  const args = call.argumentsAsCalled();
  return args !== undefined && attempt(() => samePath(call.cache.keyOf(args), call.key), ignore) === true;
}
