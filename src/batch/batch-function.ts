import { aFunction, check, isCount } from "../base/options.js";
import { attempt, promised, type MaybePromise } from "../base/task.js";
import { parseDuration } from "../base/units.js";
import {
  answer,
  Call,
  Caller,
  hasStandardKeys,
  withTrackers,
  openerOf,
  type Answered,
  type Terms,
} from "../core/extend.js";
import { identityOf, newIdentity } from "../keys/identity.js";
import { withoutSignals } from "../keys/signals.js";
import { MemoizedFunction } from "../memoize/memoized-function.js";
import type { Path } from "../paths/path.js";
import { PathIndex } from "../paths/path-index.js";
import type { FunctionSpec } from "../scope/spec.js";
import type { IdOf } from "./answers.js";
import { Batch, Countdown, BatchedCall, type BatchOwner } from "./batch.js";
import { ManyIds, pathOf } from "./many-ids.js";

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

/** A function from many ids to their results, memoized as one from one id to its result. */
export class BatchFunction extends MemoizedFunction implements BatchOwner {
  readonly many: ManyIds;
  readonly maxBatchSize: number;
  readonly batchDelay: number;
  readonly dependsOnContext: boolean;
  /** Makes the key of one id, and answers at once if it can. */
  readonly open: (self: unknown, ...args: unknown[]) => Answered | Call;
  private readonly openBatches = new PathIndex<Batch>();
  /** Spares most calls the search for their batch. */
  private latest: { terms: Terms; batch: Batch } | undefined = undefined;

  constructor(spec: FunctionSpec) {
    const { idOf, maxBatchSize = Infinity, batchDelay = 0 } = spec.settings as BatchSettings;
    const settings = spec.keepsSignature ? spec.settings : { ...spec.settings, async: true };
    super({ ...spec, settings, shapedBy: idOf ? [idOf] : [] });
    const many = (this.many = new ManyIds(spec, idOf));
    this.maxBatchSize = maxBatchSize;
    this.batchDelay = batchDelay;
    this.dependsOnContext = !hasStandardKeys(settings) || settings.dependsOn !== undefined;
    this.open = openerOf(this, function (this: unknown, ...args) {
      return many.loadUncached(this, args);
    }) as BatchFunction["open"];
  }

  answerOne(self: unknown, ...args: unknown[]): unknown {
    const opened = this.open(self, ...args);
    if (!(opened instanceof Call)) return opened.value;
    const call = this.waitingIfItCan(opened);
    return answer(this, call, new BatchedCall(this, call));
  }

  override refresh(given: Call): unknown {
    const call = this.waitingIfItCan(given);
    return answer(this, call, new BatchedCall(this, call), true);
  }

  /** For a method that may be sync, whose calls are taken through the core together (on-the-spot.ts). */
  callerFor(given: Call): Caller {
    const call = this.waitingIfItCan(given);
    return new Caller(this, call, new BatchedCall(this, call));
  }

  batchFor({ terms, args }: Call): Batch {
    if (args.length <= 1 && this.latest?.terms === terms) return this.latest.batch;
    // Further arguments that `key` passes over may be too large to read, and then have a batch to themselves.
    const rest = attempt(
      () => pathOf(terms, withoutSignals(args.slice(1))),
      () => [newIdentity(), undefined],
    ) as Path;
    const path = [identityOf(terms.inStore), terms.identity, Array.isArray(rest), ...[rest].flat()];
    let batch = this.openBatches.get(path);
    if (!batch) this.openBatches.set((batch = new Batch(this, path)));
    if (args.length <= 1) this.latest = { terms, batch };
    return batch;
  }

  forget(batch: Batch): void {
    this.openBatches.delete(batch.path);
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
        const here = new Set(others.filter(({ call, run }) => hasItsKeyHere(call) && !run.isOutdatedByNow()));
        left = others.filter((member) => !here.has(member));
        this.loadInThisContext([first, ...here]);
      });
    }
  }

  /** A method without the `async` keyword can wait for a batch once it has returned a promise. */
  private waitingIfItCan(call: Call): Call {
    return this.hasPromised ? call.waiting() : call;
  }

  private loadInThisContext(members: BatchedCall[]): void {
    const ready: BatchedCall[] = [];
    for (const member of members) {
      const { call, run } = member;
      const args = call.argumentsAsCalled();
      if (run.abandoned) member.result.reject(run.signal.reason);
      else if (args && this.scope.stillApplies(call.terms, call.self, false)) {
        if (args !== call.args) member.args = run.withOwnSignal(args);
        ready.push(member);
      } else this.loadAlone(member);
    }
    for (let start = 0; start < ready.length; start += this.maxBatchSize) {
      this.loadTogether(ready.slice(start, start + this.maxBatchSize));
    }
  }

  /** For a member whose key no longer stands for what the function would compute. */
  private loadAlone(member: BatchedCall): void {
    member.run.keepNothing();
    this.loadTogether([member], true);
  }

  private loadTogether(members: BatchedCall[], alone = false): void {
    const first = members[0]!.call;
    const { table, terms, self } = first;
    const writing = members.filter(({ run }) => run.isGuarded);
    const writes = table.isInstant ? undefined : new Countdown(writing.length);
    for (const member of writing) {
      member.leaveWrites();
      member.writes = writes;
    }

    // The cached calls that the function makes count for each of its ids.
    const trackers = [...new Set(members.flatMap((member) => member.trackers ?? []))];
    const calls = members.map(({ args }) => args);
    const start = (): MaybePromise<readonly unknown[]> =>
      withTrackers(trackers, () => this.many.load(table, self, calls));
    promised(() => (alone ? first.startAsCalled(start) : start())).then(
      (results) => {
        // The function has seen the first one's receiver. If that has changed its scope, the others need a run of their own.
        const applies = this.scope.stillApplies(terms, self, true);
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
  return args !== undefined && call.hasKeyOf(args);
}
