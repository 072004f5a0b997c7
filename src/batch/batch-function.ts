import { CacheError } from "../base/errors.js";
import { aFunction, check, isCount } from "../base/options.js";
import { attempt, isThenable, promised } from "../base/task.js";
import { parseDuration } from "../base/units.js";
import { flatten } from "../keys/flatten.js";
import { identityOf, newIdentity } from "../keys/identity.js";
import { signalsIn, withoutSignals, withSignal } from "../keys/signals.js";
import { Call } from "../memoize/call/call.js";
import { Memoizer } from "../memoize/call/memoizer.js";
import { onBehalfOf } from "../memoize/call/tracking.js";
import { answer, fastPathOf } from "../memoize/call/wrapper.js";
import type { ScopedCache } from "../memoize/function/scoped-cache.js";
import type { Callable } from "../memoize/function/settings.js";
import type { FunctionSpec } from "../memoize/function/spec.js";
import type { Path, Token } from "../paths/path.js";
import { PathIndex } from "../paths/path-index.js";
import { AskedIds, isError } from "./answers.js";
import { Batch, Countdown, Member, type BatchOwner } from "./batch.js";

export const BATCH_CHECKS = {
  idOf: aFunction(),
  maxBatchSize: check("a whole number, 1 or more", (size) => isCount(size) && size > 0),
  batchDelay: (delay: unknown, name: string): number => {
    const milliseconds = parseDuration(delay, name);
    return check<number>('a duration that ends, such as "5ms"', Number.isFinite)(milliseconds, name);
  },
};

interface BatchSettings {
  readonly idOf?: (item: unknown) => unknown;
  readonly maxBatchSize?: number;
  readonly batchDelay?: number;
}

/** A function from many ids to their results, seen as one from one id to its result. */
export class BatchFunction implements BatchOwner {
  readonly memoizer: Memoizer;
  readonly maxBatchSize: number;
  readonly batchDelay: number;
  readonly idOf: BatchSettings["idOf"];
  /** Hears of each answer that has the right shape, and of each error that one holds. */
  onAnswer: ((answer: unknown, results: readonly unknown[]) => void) | undefined = undefined;
  private readonly open = new PathIndex<Batch>();
  /** Spares most calls the search for their batch. */
  private latest: { cache: ScopedCache; batch: Batch } | undefined = undefined;

  constructor(private readonly spec: FunctionSpec) {
    const { idOf, maxBatchSize = Infinity, batchDelay = 0 } = spec.settings as BatchSettings;
    this.idOf = idOf;
    this.maxBatchSize = maxBatchSize;
    this.batchDelay = batchDelay;
    const stepFor = (call: Call): Member => new Member(this, call);
    this.memoizer = new Memoizer({ ...spec, settings: { ...spec.settings, async: true } }, stepFor);
  }

  /** The function from one id to its result. */
  forOneId(): Callable {
    const { memoizer } = this;
    const loadUncached = this.loadUncached.bind(this);
    const begin = fastPathOf(memoizer, function (this: unknown, ...args) {
      return loadUncached(this, args);
    });
    return function (this: unknown, ...args: unknown[]): unknown {
      const call = begin(this, ...args);
      if (!(call instanceof Call)) return call.value;
      call.step = memoizer.stepFor!(call);
      return answer(memoizer, call);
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

  load(members: Member[]): void {
    const ready: Member[] = [];
    for (const member of members) {
      const { call, load } = member;
      const args = call.argumentsAsCalled();
      if (load?.abandoned) member.result.reject(load.signal.reason);
      else if (args && this.memoizer.caches.stillApplies(call.cache, call.self, false)) {
        if (args !== call.args) member.args = call.controller ? withSignal(args, call.controller.signal) : args;
        ready.push(member);
      } else {
        // Its key no longer stands for what the function would compute.
        storeNothing(member);
        this.loadTogether([member]);
      }
    }
    for (let start = 0; start < ready.length; start += this.maxBatchSize) {
      this.loadTogether(ready.slice(start, start + this.maxBatchSize));
    }
  }

  asked(cache: ScopedCache): AskedIds {
    return new AskedIds(cache.id.name, (id) => pathOf(cache, [id]), this.idOf);
  }

  private loadTogether(members: Member[]): void {
    const { cache, self } = members[0]!.call;
    const loaded = members.filter(({ load }) => load);
    // In plain memory the writes take no time.
    const writes = cache.index ? undefined : new Countdown(loaded.length);
    for (const member of loaded) {
      member.writes?.done();
      member.writes = writes;
    }

    const asked = this.asked(cache);
    let places: number[];
    promised(() => {
      places = members.map(({ args }) => asked.add(args[0]));
      // The cached calls that the function makes count for each of its ids.
      const trackers = [...new Set(members.flatMap((member) => member.trackers ?? []))];
      return onBehalfOf(trackers, () => this.run(self, asked, furtherArguments(members)));
    }).then(
      (results) => {
        // The function has seen the first one's receiver. If that has changed its scope, the others need a run of their own.
        const applies = this.memoizer.caches.stillApplies(cache, self);
        const others = applies ? [] : members.filter(({ call }) => call.self !== self);
        if (others.length > 0) this.loadTogether(others);
        members.forEach(({ call, result }, i) => {
          if (!applies && call.self !== self) return;
          const value = results[places[i]!];
          if (isError(value)) result.reject(value);
          else result.resolve(value);
        });
      },
      (error: unknown) => members.forEach(({ result }) => result.reject(error)),
    );
  }

  private async run(self: unknown, asked: AskedIds, rest: unknown[]): Promise<readonly unknown[]> {
    const { fn, keepsSignature } = this.spec;
    const given = [...asked.ids];
    const returned = fn.call(self, given, ...rest);
    if (keepsSignature && !isThenable(returned)) {
      throw new CacheError(
        "BAD_BATCH",
        `${fn.name} does not return a promise, so it cannot wait for a batch. Make it async`,
      );
    }
    const answer = await returned;
    const results = asked.resultsIn(answer, given);
    this.onAnswer?.(answer, results);
    return results;
  }

  /** For an id that has no key, and so is equal only to itself. */
  private async loadUncached(self: unknown, [id, ...rest]: unknown[]): Promise<unknown> {
    const asked = new AskedIds(this.spec.fn.name, () => 0, this.idOf);
    asked.add(id);
    const [value] = await this.run(self, asked, rest);
    if (isError(value)) throw value;
    return value;
  }
}

/** What is equal as an argument has the same path. It is never stored, so identity may count. */
function pathOf({ functionCache }: ScopedCache, values: readonly unknown[]): Path {
  const { reading } = functionCache.keying;
  return flatten(values, reading.persistent ? { ...reading, persistent: false } : reading);
}

function storeNothing({ load }: Member): void {
  if (load?.guard) load.guard.revoked = true;
}

/** The first member's, with a signal that fires when every member's has. */
function furtherArguments(members: Member[]): unknown[] {
  const rest = members[0]!.args.slice(1);
  if (signalsIn(rest).length === 0) return rest;
  const controller = new AbortController();
  let waiting = members.length;
  for (const { args } of members) {
    const [signal] = signalsIn(args);
    signal?.addEventListener("abort", () => --waiting === 0 && controller.abort(signal.reason), { once: true });
  }
  return withSignal(rest, controller.signal);
}
