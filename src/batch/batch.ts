/*
 * Each id is an ordinary memoized call, with a `BatchedCall` as its loader. The calls of one turn read the store together.
 * Each then goes its own way through the core, and comes back either to ask for a run or to stand aside. When the last
 * has done so, those who asked are loaded together.
 *
 * An id whose lock another process holds stands aside too. So a batch never waits for a lock while it holds others,
 * and two processes cannot deadlock.
 */
import { HOST_ENDS_REQUESTS } from "../base/platform.js";
import { after, isThenable, type MaybePromise } from "../base/task.js";
import { startTimer, type Timer } from "../base/timers.js";
import { currentTrackers, type Call, type Loader, type Run, type Tracker } from "../core/extend.js";
import { hasAbortedSignal } from "../keys/signals.js";
import { captureContext, type InContext } from "../loads/async-context.js";
import type { Path } from "../paths/path.js";
import type { Entry } from "../stores/contract/entry.js";
import { isError, unlessError } from "./answers.js";
import type { ManyIds } from "./many-ids.js";

/** What a batch needs of its function. */
export interface BatchOwner {
  readonly many: ManyIds;
  readonly hasPromised: boolean;
  readonly maxBatchSize: number;
  readonly batchDelay: number;
  /** Whether the same id may stand for another result in another async context. */
  readonly dependsOnContext: boolean;
  /** The open batch that `call` belongs in. */
  batchFor(call: Call): Batch;
  /** `batch` takes no more calls. */
  forget(batch: Batch): void;
  /** Settles each of `members`. */
  load(members: BatchedCall[]): void;
}

/** A promise, with the means to settle it. */
class Deferred<Value> {
  resolve!: (value: Value) => void;
  reject!: (error: unknown) => void;
  readonly promise = new Promise<Value>((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });
}

/** Settles when so many have said that they are done. */
export class Countdown extends Deferred<void> {
  constructor(private left: number) {
    super();
  }

  add(): void {
    this.left++;
  }

  done(): void {
    if (--this.left === 0) this.resolve();
  }
}

let membersMade = 0;

/** One call's part in a batch. */
export class BatchedCall implements Loader {
  /** A store answers in any order, and the function is to get its ids in that of their calls. */
  readonly order = membersMade++;
  /** These five are set when it asks for a run. */
  args!: unknown[];
  run!: Run;
  trackers: readonly Tracker[] | undefined = undefined;
  inContext: InContext | undefined = undefined;
  result!: Deferred<unknown>;
  /** The writes of those that it was loaded with. */
  writes: Countdown | undefined = undefined;
  /** The batch that is waiting to hear from it. */
  private awaitedBy: Batch | undefined = undefined;

  constructor(
    private readonly owner: BatchOwner,
    public call: Call,
  ) {
    // A call that may be sync cannot wait for a batch.
    if (!call.waits) return;
    // A caller that has aborted already is rejected before the core would ask anything of its loader.
    if (hasAbortedSignal(call.args)) return;
    (this.awaitedBy = owner.batchFor(call)).enlist();
  }

  read(): MaybePromise<Entry | undefined> {
    const { call } = this;
    return call.table.isInstant ? call.table.read(call.key) : this.awaitedBy!.read(call);
  }

  load(args: unknown[], run: Run): unknown {
    const { table, self } = run.call;
    if (table.synchronous && !this.owner.hasPromised) {
      return after(this.owner.many.load(table, self, [args]), ([result]) => unlessError(result));
    }
    // The function is called later, by when the arguments may have been edited.
    this.call = run.preserveCall(true);
    this.args = args;
    this.run = run;
    this.trackers = currentTrackers();
    if (this.owner.dependsOnContext) this.inContext = captureContext();
    this.result = new Deferred();
    if (!this.awaitedBy) (this.awaitedBy = this.owner.batchFor(this.call)).enlist();
    this.awaitedBy.misses.push(this);
    this.standAside();
    return this.result.promise;
  }

  /** `value` is what the function has put in its id's place. */
  settle(value: unknown): void {
    if (isError(value)) return this.result.reject(value);
    if (!isThenable(value)) return this.result.resolve(value);
    // It may be waiting for another id of its batch, as a node does for its parent, so the others must not wait for it.
    this.leaveWrites();
    this.result.resolve(Promise.resolve(value).then(unlessError));
  }

  leaveWrites(): void {
    this.writes?.done();
    this.writes = undefined;
  }

  standAside(): void {
    this.awaitedBy?.undecided.done();
    this.awaitedBy = undefined;
  }

  /** Answered each after its own write, the callers would make their next calls in as many batches. */
  beforeAnswer(): MaybePromise<void> {
    const { writes } = this;
    this.standAside();
    this.leaveWrites();
    return writes?.promise;
  }
}

/** The calls of one turn that have the same scope and the same further arguments. */
export class Batch {
  readonly misses: BatchedCall[] = [];
  /** Starts at 1, which is counted down when the batch closes. */
  readonly undecided = new Countdown(1);
  private size = 0;
  private readonly readers: Call[] = [];
  private readonly closed = new Deferred<void>();
  private entries: Promise<(Entry | undefined)[]> | undefined = undefined;
  private readonly timer: Timer = undefined;

  constructor(
    private readonly owner: BatchOwner,
    readonly path: Path,
  ) {
    if (owner.batchDelay > 0) this.timer = startTimer(owner.batchDelay, this.closed.resolve);
    else afterThisTurn(this.closed.resolve);
    // Through promises, so that the function runs in the async context of the first call, which has the batch's scope.
    void this.closed.promise.then(() => {
      clearTimeout(this.timer);
      owner.forget(this);
      this.undecided.done();
    });
    void this.undecided.promise.then(() => owner.load(this.misses.sort((a, b) => a.order - b.order)));
  }

  enlist(): void {
    this.undecided.add();
    if (++this.size === this.owner.maxBatchSize && this.owner.batchDelay > 0) afterThisTurn(this.closed.resolve);
  }

  read(call: Call): Promise<Entry | undefined> {
    const { readers } = this;
    const place = readers.push(call) - 1;
    this.entries ??= this.closed.promise.then(() =>
      call.table.engine.readMany(readers.map(({ key }) => key as string)),
    );
    return this.entries.then((entries) => entries[place]);
  }
}

function afterThisTurn(work: () => void): void {
  // In the edge runtime of Next.js it is there but throws, and the build warns of any plain mention.
  const immediately = HOST_ENDS_REQUESTS ? undefined : Reflect.get(globalThis, "setImmediate");
  if (immediately) immediately(work);
  else setTimeout(work, 0);
}
