import { DIGEST_LENGTH } from "../../base/digest.js";
import { after, all, attempt, ignore, type MaybePromise } from "../../base/task.js";
import { DEPENDENT, dependentsTag } from "./dependents.js";
import type { Driver, EntryAccess } from "./driver.js";
import { limitLife, type Change, type Entry } from "./entry.js";
import { Sequencer } from "./sequencer.js";
import type { ChangeListener, StoreState } from "./state.js";
import type { Purpose, WriteGuard } from "./write-guard.js";

type Operation<Result> = () => MaybePromise<Result>;

/**
 * A driver, with the rules that hold for every store: operations are counted and take effect in order, and a change
 * wins against earlier work. The public contract, layered stores and memoized functions all stand on this.
 */
export class Engine implements EntryAccess<string> {
  /** The face of the same store that never blocks the event loop. It may still answer at once. */
  nonBlocking: Engine = this;

  private constructor(
    readonly state: StoreState,
    readonly driver: Driver,
    /** Absent if the driver always answers at once. */
    readonly sequencer?: Sequencer,
    private readonly origin?: ChangeListener,
  ) {}

  /** `nonBlocking` drives the same data, for a medium that `driver` blocks on. */
  static sync(state: StoreState, driver: Driver, nonBlocking?: Driver): Engine {
    const engine = new Engine(state, driver);
    if (nonBlocking) engine.nonBlocking = Engine.async(state, nonBlocking);
    return engine;
  }

  static async(state: StoreState, driver: Driver): Engine {
    return new Engine(state, driver, new Sequencer());
  }

  get synchronous(): boolean {
    return this.sequencer === undefined;
  }

  /** This engine, for a layered store whose `listener` need not hear of its own changes. */
  onBehalfOf(listener: ChangeListener): Engine {
    return new Engine(this.state, this.driver, this.sequencer, listener);
  }

  keyString(key: string): string {
    return key;
  }

  read(key: string): MaybePromise<Entry | undefined> {
    return after(
      this.query(key, () => this.driver.read(key, true)),
      (entry) => this.counted(key, entry),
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
      entries.map((entry, i) => this.counted(keys[i]!, entry)),
    );
  }

  peek(key: string): MaybePromise<Entry | undefined> {
    return this.query(key, () => this.driver.read(key, false));
  }

  holdsExpired(key: string): MaybePromise<boolean> {
    return this.query(key, () => this.driver.holdsExpired?.(key) ?? false);
  }

  write(key: string, entry: Entry, guard?: WriteGuard): MaybePromise<boolean> {
    const { state } = this;
    const store = (): MaybePromise<boolean> =>
      after(this.driver.write(key, limitLife(entry, state.maxAge), guard), (kept) => {
        if (kept) state.sets++;
        if (kept && state.reporter.observed) state.reporter.emit({ type: "set", key });
        return kept;
      });
    if (!guard) return this.change({ key }, store);
    return this.inOrder(key, () => {
      if (guard.blind || !guard.allows(entry.tags)) return false;
      guard.supersedeOthers();
      return after(store(), (kept) => {
        if (kept) this.announce({ key });
        return kept;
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

  begin(key: string, exclusive: boolean): MaybePromise<WriteGuard> {
    const guard = this.guard(key, "load");
    const claimed = attempt(
      () => this.query(key, () => this.driver.claim?.(guard, exclusive)),
      (error) => {
        guard.blind = true;
        guard.failure = error;
      },
    );
    return after(claimed, () => {
      guard.rearm();
      return guard;
    });
  }

  confirm(guard: WriteGuard): MaybePromise<void> {
    return this.bestEffort(() => (guard.blind ? undefined : this.driver.confirm?.(guard)));
  }

  unlock(guard: WriteGuard): MaybePromise<void> {
    return this.bestEffort(() => this.driver.unlock?.(guard));
  }

  end(guard: WriteGuard): MaybePromise<void> {
    if (guard.closed) return;
    this.unguard(guard);
    if (guard.failure) this.state.reporter.swallowed(guard.failure);
    return this.bestEffort(() => this.driver.release?.(guard));
  }

  poll(): MaybePromise<void> {
    return this.bestEffort(() => this.driver.poll?.());
  }

  /** The work that `close` is to wait for. */
  unfinished(): Promise<unknown>[] {
    const changes = this.nonBlocking.sequencer?.allChanges();
    return changes ? [changes, ...this.state.unfinished] : [...this.state.unfinished];
  }

  private counted(key: string, entry: Entry | undefined): Entry | undefined {
    const { reporter } = this.state;
    if (entry) reporter.hits++;
    else reporter.misses++;
    if (reporter.observed) reporter.emit({ type: entry ? "hit" : "miss", key });
    return entry;
  }

  /** Removes the entries that depend on a key or a prefix, once `change` to it is over. `name` may cost a digest. */
  removeDependents(name: () => string, change?: unknown): MaybePromise<void> {
    const { state, driver } = this;
    const remove = (): MaybePromise<void> => this.removeTagged([dependentsTag(name())]);
    // At once, so that no read in this process gets in between.
    if (state.hasDependents) return remove();
    if (!state.traits.persistent) return undefined;
    // Afterwards: a load that makes the tag known later than this look can no longer read the old entry.
    const look = (): MaybePromise<boolean> => this.reported(undefined, () => driver.knowsTag?.(DEPENDENT) ?? true);
    return after(
      after(
        attempt(() => change, ignore),
        look,
      ),
      (known) => (known ? remove() : undefined),
    );
  }

  private change<Result>(change: Change, operation: Operation<Result>): MaybePromise<Result> {
    const result = this.changeInOrder(change, operation);
    // A layer's changes are followed up by the store above it.
    if (this.origin) return result;
    this.state.forward?.(change);
    const name = "key" in change ? change.key : "prefix" in change ? change.prefix : "";
    // Only the keys and prefixes that this package makes can have dependents.
    if (!/([\da-f]{32}|[:@])$/.test(name.slice(-DIGEST_LENGTH))) return result;
    return after(all<unknown>([result, this.removeDependents(() => name, result)]), ([own]) => own as Result);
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
