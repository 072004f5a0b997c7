import assert from "node:assert/strict";
import { CacheError, type CacheErrorCode } from "../base/errors.js";
import { sleep } from "../base/timers.js";
import { KEY_MISSING } from "../stores/contract/missing.js";
import type { AnyStore, AsyncStore } from "../stores/contract/types.js";
import type { ContractOptions, ContractStoreOptions, HandWrittenFactory } from "./types.js";

export type Ability = "limits" | "listing" | "evictionOrder" | "tags" | "richValues" | "copies" | "references";

export interface Rule {
  readonly name: string;
  readonly needs?: readonly Ability[];
  check(trial: Trial): Promise<void>;
}

/** Checks await every answer, so they can treat a sync store as an async one. */
export type TestedStore = AsyncStore<unknown>;

/** In milliseconds. A check that a busy machine held up is run again with the next. */
const LIFETIMES = [150, 600, 2400];

/** Covers timers that fire early, and a server that rounds a lifetime up. */
const CLOCK_SLACK = 10;

/** One run of one rule: its stores and its clock. */
export class Trial {
  /** The run took so long that an entry which should be live may rightly have expired. */
  private overran = false;
  private readonly stores: AnyStore[] = [];

  private constructor(
    private readonly factory: HandWrittenFactory,
    private readonly advanceTime: ContractOptions["advanceTime"],
    readonly can: Readonly<Record<Ability, boolean>>,
    /** A short `maxAge`, in milliseconds. */
    readonly lifetime: number,
  ) {}

  static async run(
    rule: Rule,
    factory: HandWrittenFactory,
    can: Trial["can"],
    advanceTime: ContractOptions["advanceTime"],
  ): Promise<void> {
    for (const lifetime of LIFETIMES) {
      const trial = new Trial(factory, advanceTime, can, lifetime);
      try {
        await rule.check(trial);
      } catch (error) {
        // The first failure says more than one in cleaning up after it.
        await trial.destroyStores().catch(() => undefined);
        if (trial.overran && lifetime !== LIFETIMES.at(-1)) continue;
        throw error;
      }
      return trial.destroyStores();
    }
  }

  async open(options: ContractStoreOptions = {}): Promise<TestedStore> {
    const store = (await this.factory(options)) as AnyStore;
    this.stores.push(store);
    return store as TestedStore;
  }

  /** Lets at least so many lifetimes pass. */
  async pass(lifetimes: number): Promise<void> {
    const delay = Math.ceil(lifetimes * this.lifetime) + CLOCK_SLACK;
    await (this.advanceTime ? this.advanceTime(delay) : sleep(delay, false));
  }

  /** For steps that are right only if they end within one lifetime. */
  async promptly(steps: () => Promise<void>): Promise<void> {
    const start = Date.now();
    try {
      await steps();
    } finally {
      this.overran ||= Date.now() - start >= this.lifetime - CLOCK_SLACK;
    }
  }

  /** Of the keys in `among`, just those in `live` are there, by every way of asking that is not a use. */
  async holds(store: TestedStore, live: readonly string[], among: readonly string[]): Promise<void> {
    for (const key of among) {
      assert.equal(await store.exists(key), live.includes(key), `exists(${label(key)}) must be ${live.includes(key)}`);
    }
    if (!this.can.listing) return;
    assert.deepEqual([...(await store.keys())].sort(), [...live].sort());
    assert.equal(await store.size(), live.length);
  }

  private async destroyStores(): Promise<void> {
    await Promise.all(this.stores.map(async (store) => store.destroy()));
  }
}

const label = (key: string): string => JSON.stringify(key.slice(0, 40));

/** Sets each key in turn, with itself as the value. */
export async function fill(store: TestedStore, keys: readonly string[]): Promise<void> {
  for (const key of keys) assert.equal(await store.set(key, key), true, `set(${label(key)}) must return true`);
}

export async function misses(store: TestedStore, key: string): Promise<void> {
  assert.equal(await store.get(key), KEY_MISSING, `get(${label(key)}) must miss`);
}

/** `operation` throws or rejects with a CacheError of one of these codes. */
export async function refuses(operation: () => unknown, ...codes: CacheErrorCode[]): Promise<void> {
  await assert.rejects(
    async () => operation(),
    (error) => error instanceof CacheError && codes.includes(error.code),
    `${String(operation)} must fail with ${codes.join(" or ")}`,
  );
}
