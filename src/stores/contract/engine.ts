import { after, all, attempt, ignore, type MaybePromise } from "../../base/task.js";
import type { Driver } from "./driver.js";
import { limitLife, type Change, type Entry } from "./entry.js";
import type { Sequencer } from "./sequencer.js";
import type { Claim, Findings } from "./sharing.js";
import type { ChangeListener, StoreState } from "./state.js";
import type { Purpose, WriteGuard } from "./write-guard.js";
import { NOT_KEPT, type Written } from "./written.js";

type Operation<Result> = () => MaybePromise<Result>;

/**
 * A driver, with the rules that hold for every store: operations are counted and take effect in order, and a change
 * wins against earlier work. The public contract, layered stores and memoized functions all stand on this.
 */
export class Engine {
  /** The face of the same store that never blocks the event loop. It may still answer at once. */
  nonBlocking: Engine = this;

  /** An async driver needs a `sequencer` (async-engine.ts), unless another engine beneath it keeps the order. */
  constructor(
    readonly state: StoreState,
    readonly driver: Driver,
    readonly synchronous = true,
    readonly sequencer?: Sequencer,
    private readonly origin?: ChangeListener,
  ) {}

  /** This engine, for a layered store whose `listener` need not hear of its own changes. */
  onBehalfOf(listener: ChangeListener): Engine {
    return new Engine(this.state, this.driver, this.synchronous, this.sequencer, listener);
  }

  read(key: string): MaybePromise<Entry | undefined> {
    return after(
      this.query(key, () => this.driver.read(key, true)),
      (entry) => this.state.wasRead(key, entry),
    );
  }

  /** In the order asked. One entry that cannot be read is reported, and is a miss. */
  readMany(keys: readonly string[]): MaybePromise<(Entry | undefined)[]> {
    const { driver, state } = this;
    const readOne = (key: string): MaybePromise<Entry | undefined> =>
      attempt(
        () => driver.read(key, true),
        (error) => void state.reporter.recovered(error, key),
      );
    const read = (): MaybePromise<(Entry | undefined)[]> =>
      this.reported(undefined, () => driver.readMany?.(keys, true) ?? all(keys.map(readOne)));
    return after(this.sequencer ? this.sequencer.readMany(keys, read) : read(), (entries) =>
      entries.map((entry, i) => this.state.wasRead(keys[i]!, entry)),
    );
  }

  peek(key: string): MaybePromise<Entry | undefined> {
    return this.query(key, () => this.driver.read(key, false));
  }

  holdsExpired(key: string): MaybePromise<boolean> {
    return this.query(key, () => this.driver.holdsExpired?.(key) ?? false);
  }

  /** A write without a guard is an invalidation: it wins against all earlier work on its key, and is followed up. */
  write(key: string, entry: Entry, guard?: WriteGuard): MaybePromise<Written> {
    if (!guard) return this.change({ key }, () => this.store(key, entry, undefined));
    return this.inOrder(key, () => {
      if (guard.blind || !guard.allows(entry.tags)) return withFailureOf(guard, NOT_KEPT);
      guard.supersedeOthers();
      return after(this.store(key, entry, guard), (written) => {
        if (written.kept) this.announce({ key });
        return withFailureOf(guard, written);
      });
    });
  }

  remove(key: string): MaybePromise<boolean> {
    return this.change({ key }, () => this.driver.remove(key));
  }

  removeTagged(tags: readonly string[]): MaybePromise<void> {
    return this.change({ tags }, () => this.driver.removeTagged(tags));
  }

  removePrefixed(prefix: string): MaybePromise<void> {
    return this.change({ prefix }, () => this.driver.removePrefixed(prefix));
  }

  keys(): MaybePromise<string[]> {
    return this.query(undefined, () => this.driver.keys());
  }

  size(): MaybePromise<number> {
    return this.query(undefined, () => this.driver.size?.() ?? after(this.driver.keys(), (keys) => keys.length));
  }

  prune(): MaybePromise<string[]> {
    return this.query(undefined, () => this.driver.prune());
  }

  evict(count: number): MaybePromise<string[]> {
    return this.inOrder(undefined, () => this.driver.evict(count));
  }

  close(): MaybePromise<void> {
    const close = (): MaybePromise<void> => (this.state.destroyed ? undefined : this.driver.close?.());
    return this.sequencer ? this.sequencer.read(undefined, close) : close();
  }

  destroy(): MaybePromise<void> {
    const { state } = this;
    if (state.destroyed) return;
    const destroy = (): MaybePromise<void> =>
      after(state.destroyed ? undefined : this.driver.destroy(), () => void (state.destroyed = true));
    state.guards.revoke({ prefix: "" });
    return this.sequencer ? this.sequencer.change(undefined, destroy) : destroy();
  }

  /** Guards a write that is not a load's against changes in this process. Ends with `unguard`. */
  guard(key: string, purpose: Purpose): WriteGuard {
    const { guards } = this.state;
    if (purpose === "set") guards.revoke({ key });
    return guards.open(guards.strings, key, purpose);
  }

  unguard(guard: WriteGuard): void {
    this.state.guards.close(guard);
  }

  /** Opens the guard of a load. Like the next three, it never fails: it reports what goes wrong and carries on. */
  begin(key: string, exclusive: boolean): MaybePromise<Claim> {
    const guard = this.guard(key, "load");
    let blind = false;
    const found = attempt<Findings, Findings>(
      () => this.query(key, () => this.driver.sharing?.claim(guard, exclusive) ?? {}),
      (failure) => ((blind = true), { failure }),
    );
    return after(found, ({ contended, occupant, parts, failure }) => {
      guard.claimed(parts, failure, blind);
      return { guard, contended, occupant };
    });
  }

  confirm(guard: WriteGuard): MaybePromise<void> {
    return this.bestEffort(() => (guard.blind ? undefined : this.driver.sharing?.confirm?.(guard)));
  }

  unlock(guard: WriteGuard): MaybePromise<void> {
    return this.bestEffort(() => this.driver.sharing?.unlock?.(guard));
  }

  end(guard: WriteGuard): MaybePromise<void> {
    if (guard.closed) return;
    this.unguard(guard);
    const failure = guard.takeFailure();
    if (failure) this.state.reporter.swallowed(failure);
    return this.bestEffort(() => this.driver.sharing?.release?.(guard));
  }

  poll(): MaybePromise<void> {
    return this.bestEffort(() => this.driver.sharing?.poll?.());
  }

  pinTag(tag: string): MaybePromise<void> {
    return this.driver.sharing?.pinTag?.(tag);
  }

  knowsTag(tag: string): MaybePromise<boolean> {
    return this.reported(undefined, () => this.driver.sharing?.knowsTag?.(tag) ?? true);
  }

  /** Does what else goes with `change`, which has been begun. Gives its `outcome` once all of that is over too. */
  followUp<Result>(change: Change, outcome: MaybePromise<Result>): MaybePromise<Result> {
    const { followUps } = this.state;
    // A layer's changes are followed up by the store above it.
    if (this.origin || followUps.size === 0) return outcome;
    const following = [...followUps].map((followUp) => followUp(change, { engine: this, outcome }));
    return after(all<unknown>([outcome, ...following]), ([own]) => own as Result);
  }

  /** The work that `close` is to wait for. */
  unfinished(): Promise<unknown>[] {
    const changes = this.nonBlocking.sequencer?.allChanges();
    return changes ? [changes, ...this.state.unfinished] : [...this.state.unfinished];
  }

  private store(key: string, entry: Entry, guard: WriteGuard | undefined): MaybePromise<Written> {
    const { state } = this;
    return after(this.driver.write(key, limitLife(entry, state.maxAge), guard), (written) => {
      if (written.kept) state.sets++;
      if (written.kept && state.reporter.observed) state.reporter.emit({ type: "set", key });
      return written;
    });
  }

  private change<Result>(change: Change, operation: Operation<Result>): MaybePromise<Result> {
    return this.followUp(change, this.changeInOrder(change, operation));
  }

  private changeInOrder<Result>(change: Change, operation: Operation<Result>): MaybePromise<Result> {
    const { guards } = this.state;
    // Now, so that later callers join no earlier load; and again in turn, for what began while this one waited.
    if (this.sequencer) guards.revoke(change);
    return this.inOrder("key" in change ? change.key : undefined, () => {
      guards.revoke(change);
      if (!this.state.traits.shared) return operation();
      const done = attempt(operation, (error) => {
        // It may have taken effect all the same.
        this.announce(change);
        throw error;
      });
      return after(done, (result) => {
        this.announce(change);
        return result;
      });
    });
  }

  private announce(change: Change): void {
    if (this.state.traits.shared) this.state.announce(change, this.origin);
  }

  private query<Result>(key: string | undefined, operation: Operation<Result>): MaybePromise<Result> {
    if (!this.sequencer) return this.reported(key, operation);
    return this.sequencer.read(key, () => this.reported(key, operation));
  }

  private inOrder<Result>(key: string | undefined, operation: Operation<Result>): MaybePromise<Result> {
    if (!this.sequencer) return this.reported(key, operation);
    return this.sequencer.change(key, () => this.reported(key, operation));
  }

  private reported<Result>(key: string | undefined, operation: Operation<Result>): MaybePromise<Result> {
    this.state.assertUsable();
    return attempt(operation, (error) => {
      this.state.reporter.failed(error, key);
      throw error;
    });
  }

  private bestEffort(operation: Operation<void>): MaybePromise<void> {
    return attempt(operation, this.state.destroyed ? ignore : (error) => this.state.reporter.recovered(error));
  }
}

/** The writer hears of a failed claim here, where it turns out to matter. */
function withFailureOf(guard: WriteGuard, written: Written): Written {
  const failure = guard.takeFailure();
  return failure ? { ...written, failure } : written;
}
