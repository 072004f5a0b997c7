import { isThenable, type MaybePromise } from "../../base/task.js";
import { unlessKilled } from "../../base/timers.js";
import { TextMap } from "../../paths/text-map.js";

type Operation<Result> = () => MaybePromise<Result>;

/**
 * Makes async operations take effect in the order of their calls: each waits for the earlier changes that concern it.
 * So a slow write cannot land after the removal that followed it, and no read overtakes an invalidation. When
 * nothing is pending, an operation runs at once.
 */
export class Sequencer {
  /** The changes that have yet to settle. */
  private pending = 0;
  private readonly byKey = new TextMap<Promise<void>>();
  private wholeStore: Promise<void> | undefined = undefined;

  /** Without a key, waits for every change. */
  read<Result>(key: string | undefined, operation: Operation<Result>): MaybePromise<Result> {
    const earlier = key === undefined ? this.allChanges() : (this.byKey.get(key) ?? this.wholeStore);
    return earlier ? unlessKilled(earlier, () => this.forgetAll()).then(operation) : operation();
  }

  readMany<Result>(keys: readonly string[], operation: Operation<Result>): MaybePromise<Result> {
    const earlier = keys.flatMap((key) => this.byKey.get(key) ?? []).concat(this.wholeStore ?? []);
    return earlier.length > 0
      ? unlessKilled(Promise.all(earlier), () => this.forgetAll()).then(operation)
      : operation();
  }

  /** Without a key, everything later waits for this. */
  change<Result>(key: string | undefined, operation: Operation<Result>): MaybePromise<Result> {
    const result = this.read(key, operation);
    if (!isThenable(result)) return result;
    this.pending++;
    const forget = (): void => {
      this.pending--;
      if (this.wholeStore === settled) this.wholeStore = undefined;
      else if (key !== undefined && this.byKey.get(key) === settled) this.byKey.delete(key);
    };
    const settled = result.then(forget, forget);
    if (key !== undefined) this.byKey.set(key, settled);
    else {
      this.byKey.clear();
      this.wholeStore = settled;
    }
    return result;
  }

  /** Whether a read of `key` would have to wait. Every hit in a memory layer asks. */
  isChanging(key: string): boolean {
    return this.pending > 0 && this.hasChange(key);
  }

  /** `undefined` if none is pending. */
  allChanges(): Promise<unknown> | undefined {
    if (this.byKey.size === 0) return this.wholeStore;
    return Promise.all([this.wholeStore, ...Array.from(this.byKey, ([, change]) => change)]);
  }

  private hasChange(key: string): boolean {
    return this.wholeStore !== undefined || this.byKey.has(key);
  }

  private forgetAll(): void {
    this.byKey.clear();
    this.wholeStore = undefined;
  }
}
