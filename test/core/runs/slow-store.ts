// An async store that other processes might share, and that does nothing until the test lets it.
import { CacheError, type AsyncStore } from "memostash";
import type { Driver } from "../../../src/stores/contract/driver.js";
import { asyncEngine } from "../../../src/stores/contract/async-engine.js";
import { hasExpired, type Entry } from "../../../src/stores/contract/entry.js";
import { storeFrom } from "../../../src/stores/contract/facade.js";
import { checkStoreOptions } from "../../../src/stores/contract/settings.js";
import { StoreState } from "../../../src/stores/contract/state.js";
import type { WriteGuard } from "../../../src/stores/contract/write-guard.js";

/** An operation takes effect in one step and is answered in a second. It can fail at either. */
interface Step {
  name: string;
  go(): void;
  fail(): void;
}

export class SlowStore {
  readonly steps: Step[] = [];
  readonly claims = new Set<WriteGuard>();
  readonly store: AsyncStore;
  /** Whether an operation waits in `steps`. */
  holds = (_name: string) => true;
  lockedElsewhere = false;
  /** Another process has invalidated every load, as the driver can tell without waiting. */
  invalidatedElsewhere = false;
  private readonly entries = new Map<string, Entry>();

  constructor() {
    const settings = checkStoreOptions("SlowStore", { onEvent() {} }, {});
    const state = new StoreState({ info: { type: "slow" }, shared: true }, settings);
    this.store = storeFrom(asyncEngine(state, this.driver()));
  }

  /** Lets through what is waiting, and all that follows. */
  open() {
    this.holds = () => false;
    for (const step of this.steps.splice(0)) step.go();
  }

  private driver(): Driver {
    const { entries, claims } = this;
    const dropWhere = (matches: (key: string, entry: Entry) => boolean) => {
      for (const [key, entry] of entries) if (matches(key, entry)) entries.delete(key);
    };
    const unused = () => {
      throw new Error("A memoized function has no use for this");
    };
    return {
      read: (key) =>
        this.operation("read", () => {
          dropWhere((_, entry) => hasExpired(entry));
          return entries.get(key);
        }),
      write: (key, entry) => this.operation("write", () => ({ kept: !!entries.set(key, entry) })),
      remove: (key) => this.operation("remove", () => entries.delete(key)),
      removeTagged: (tags) =>
        this.operation("remove", () => dropWhere((_, entry) => entry.tags.some((tag) => tags.includes(tag)))),
      removePrefixed: (prefix) => this.operation("remove", () => dropWhere((key) => key.startsWith(prefix))),
      sharing: {
        claim: (guard, exclusive) => {
          claims.add(guard);
          return this.operation("claim", () => ({ contended: exclusive && this.lockedElsewhere }));
        },
        confirm: (guard) => (this.invalidatedElsewhere ? guard.revoke() : this.operation("confirm", () => {})),
        unlock: () => this.operation("unlock", () => {}),
        release: (guard) => {
          claims.delete(guard);
          return this.operation("release", () => {});
        },
      },
      keys: unused,
      prune: unused,
      evict: unused,
      destroy: unused,
    };
  }

  private async operation<Result>(name: string, effect: () => Result): Promise<Result> {
    await this.step(name);
    const result = effect();
    await this.step(`${name} answer`);
    return result;
  }

  private step(name: string) {
    if (!this.holds(name)) return;
    return new Promise<void>((go, reject) => {
      this.steps.push({ name, go, fail: () => reject(new CacheError("STORE_FAILED", `${name} failed`)) });
    });
  }
}
