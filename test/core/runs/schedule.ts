// One seeded interleaving of everything that can happen to a memoized function, and the rules that it must keep.
import { getEventListeners } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import { CacheError, layeredStore, memoize, memoizeBatch, memoryStore, type AnyStore } from "memostash";
import type { SinonFakeTimers } from "sinon";
import { Call } from "../../../src/core/extend.js";
import { openRunsIn } from "../../../src/loads/shared-run.js";
import { memoizerOf } from "../../../src/memoize/memoized-function.js";
import { engineOf } from "../../../src/stores/contract/facade.js";
import { SlowStore } from "./slow-store.js";

export type World = "memory" | "a slow store" | "layers with a slow store";

/** `born` and the other moments count actions, which orders what happens within one millisecond. */
interface Value {
  key: number;
  born: number;
  tags: string[];
  arrivedAt?: number;
}

interface Invalidation {
  kind: string;
  at: number;
  succeeded?: boolean;
  covers(value: Value): boolean;
}

interface Caller {
  key: number;
  at: number;
  time: number;
  signal?: AbortSignal;
  settled?: { value?: Value; error?: unknown };
}

class OriginError extends Error {
  delivered = Infinity;

  constructor(readonly key: number) {
    super(`the origin failed for ${key}`);
  }
}

const MAX_AGE = 1000;
const GRACE = 3000;
const TIMEOUT = 700;
const REPEATED = "a batch has an id twice";

export class Schedule {
  readonly log: string[] = [];
  private moment = 0;
  private readonly slow = new SlowStore();
  private readonly stores: AnyStore[];
  private readonly options;
  private readonly cached;
  private readonly runs: { succeed(): void; fail(): void }[] = [];
  private readonly callers: Caller[] = [];
  private readonly controllers: AbortController[] = [];
  private readonly invalidations: Invalidation[] = [];
  private readonly keys: number;
  private memoryFails = false;

  /** `seen` counts what has happened over all schedules, to show that they reach it. */
  constructor(
    private readonly world: World,
    private seed: number,
    private readonly clock: SinonFakeTimers,
    private readonly seen: Record<string, number>,
    private readonly batched = false,
  ) {
    this.keys = this.pick([1, 2]) + (batched ? 1 : 0);
    const sizeOf = () => {
      if (!this.memoryFails) return 1;
      this.memoryFails = false;
      this.count("store failure");
      throw new Error("memory failed");
    };
    const memory = memoryStore({ maxN: this.pick([1, 10]), sizeOf, onEvent: this.pick([undefined, () => {}]) });
    const slow = this.slow.store;
    if (world === "layers with a slow store") {
      this.stores = [layeredStore([memory, slow], { onEvent() {} }), memory, slow];
    } else this.stores = [world === "memory" ? memory : slow];

    this.options = {
      maxAge: MAX_AGE,
      staleWhileRevalidate: this.pick([0, GRACE]),
      staleIfError: this.pick([0, GRACE]),
      timeout: this.pick([Infinity, TIMEOUT]),
      tags: this.pick<string[] | ((value: Value) => string[])>([["red"], (value) => value.tags]),
      onEvent: ({ type }: { type: string }) => this.count(type),
    };
    const plain = (key: number, signal?: AbortSignal) => this.run(key, signal);
    const withKeyword = async (key: number, signal?: AbortSignal) => this.run(key, signal);
    const many = async (keys: number[], signal?: AbortSignal) => {
      if (keys.length > 1) this.count("batch");
      if (new Set(keys).size < keys.length) this.log.push(REPEATED);
      const inPlace = (error: unknown) => (error instanceof Error ? error : Promise.reject(error));
      const results = await Promise.all(keys.map((key) => this.run(key, signal).catch(inPlace)));
      // They all arrive with the last.
      setImmediate(() => results.forEach((result) => Object.assign(result, { arrivedAt: Date.now() })));
      return results;
    };
    this.cached = batched
      ? memoizeBatch(many, this.stores[0]!, { ...this.options, maxBatchSize: this.pick([2, Infinity]) })
      : memoize(this.pick([plain, withKeyword]), this.stores[0]!, this.options);
  }

  async play(length: number) {
    const actions = [this.call, this.call, this.call, this.settle, this.settle, this.abort, this.invalidate, this.tick];
    actions.push(this.call, this.settle, this.invalidate, this.breakStore);
    if (this.world !== "memory") actions.push(...Array(this.pick([3, 6])).fill(this.advanceStore));
    // A call takes a dozen of the store's steps. If only some of them stall, whole calls can overtake those that do.
    const [usual, favourite] = [
      this.pick([2, 5, 20]),
      this.pick(["read answer", "claim", "write", "release", "remove"]),
    ];
    this.slow.holds = (name) => this.below(name === favourite ? 2 : usual) === 0;
    // Before its first call, nothing shows that a function without the keyword returns promises.
    this.call();
    for (let step = 0; step < length; step++) {
      this.pick(actions).call(this);
      // Many races fit between two microtasks.
      if (this.below(3) > 0) await nextTurn();
      else for (let turns = this.below(12); turns > 0; turns--) await undefined;
    }
    await this.windDown();
    this.checkAnswers();
    this.checkRecords();
  }

  private get table() {
    return memoizerOf(this.cached)!.scope.tableFor(undefined);
  }

  private run(key: number, signal?: AbortSignal) {
    const value = this.newValue(key);
    this.note(`run ${value.born} starts for ${key}`);
    return new Promise<Value>((resolve, reject) => {
      if (this.below(2)) signal?.addEventListener("abort", () => reject(signal.reason));
      this.runs.push({
        succeed: () => {
          this.note(`run ${value.born} succeeds`);
          resolve(value);
          // The result counts as arrived a few microtasks later, when the clock may have moved.
          setImmediate(() => (value.arrivedAt = Date.now()));
        },
        fail: () => {
          this.note(`run ${value.born} fails`);
          reject(new OriginError(key));
        },
      });
    });
  }

  private call(key = this.below(this.keys)) {
    if (this.below(3) === 0) this.controllers.push(new AbortController());
    const signal = this.below(2) ? this.controllers.at(-1)?.signal : undefined;
    const refreshes = this.below(10) === 0;
    const caller: Caller = { key, at: this.note(`${refreshes ? "refresh" : "call"} ${key}`), time: Date.now(), signal };
    this.callers.push(caller);
    const args: [number, AbortSignal?] = signal ? [key, signal] : [key];
    const answer = refreshes ? this.cached.cache.refresh(...args) : this.cached(...args);
    answer.then(
      (value) => (caller.settled = { value }),
      (error) => {
        caller.settled = { error };
        if (error instanceof OriginError) error.delivered = Math.min(error.delivered, ++this.moment);
      },
    );
  }

  private settle() {
    this.takeOne(this.runs)?.[this.below(4) ? "succeed" : "fail"]();
  }

  private abort() {
    this.pick(this.controllers.slice(-2))?.abort(`abort ${this.note("abort")}`);
  }

  private invalidate() {
    const { cache } = this.cached;
    const store = this.stores[0]!;
    const key = this.below(this.keys);
    const tag = this.pick(["red", "blue"]);
    const ofKey = (value: Value) => value.key === key;
    const kinds: Record<string, [Invalidation["covers"], () => unknown]> = {
      invalidate: [ofKey, () => cache.invalidate(key)],
      set: [ofKey, () => cache.set([key], { ...this.newValue(key), arrivedAt: Date.now() })],
      // `cache.key` would take a turn over an async store, and the moment of the removal must be exact.
      remove: [ofKey, () => store.remove(Call.of(this.table, undefined, [key], false).keyString)],
      invalidateTags: [(value) => value.tags.includes(tag), () => store.invalidateTags(tag)],
      clear: [() => true, () => cache.clear()],
      reset: [() => true, () => store.reset()],
    };
    const [kind, [covers, apply]] = this.pick(Object.entries(kinds));
    const invalidation: Invalidation = { kind, covers, at: this.note(`${kind} (${key}, ${tag})`) };
    this.invalidations.push(invalidation);
    new Promise((resolve) => resolve(apply())).then(
      () => (invalidation.succeeded = true),
      () => (invalidation.succeeded = false),
    );
  }

  private tick() {
    const time = this.pick([1, 50, 400, MAX_AGE, MAX_AGE, GRACE]);
    this.slow.lockedElsewhere = this.below(6) === 0;
    this.note(`${time} ms pass${this.slow.lockedElsewhere ? ", and another process has the lock" : ""}`);
    this.clock.tick(time);
  }

  private advanceStore() {
    const step = this.takeOne(this.slow.steps);
    if (step) this.note(`store: ${step.name}`);
    step?.go();
  }

  private breakStore() {
    const step = this.takeOne(this.slow.steps);
    this.note(`store fails: ${step?.name ?? "memory"}`);
    if (step) this.count("store failure");
    else this.memoryFails = true;
    step?.fail();
  }

  private async windDown() {
    this.note("winding down");
    await nextTurn();
    this.expectSettled("has aborted", (caller) => !!caller.signal?.aborted);
    this.slow.lockedElsewhere = false;
    this.slow.open();
    if (this.options.timeout === TIMEOUT && this.below(2)) {
      this.clock.tick(TIMEOUT);
      await nextTurn();
      this.expectSettled("has timed out", () => true);
    }
    await this.finishRuns();
    // What was wrongly stored shows only when it is asked for.
    for (const key of [0, 1, 2]) this.call(key);
    await this.finishRuns();
    this.expectSettled("has nothing to wait for", () => true);
  }

  /** Time passes only for a load that has paused over a lock: too little to fire a timer that was left behind. */
  private async finishRuns() {
    for (let round = 0; round < 2 || this.runs.length > 0; round++) {
      while (this.runs.length > 0) this.settle();
      await nextTurn();
      // A batch begins at the end of the turn.
      if (this.batched) await nextTurn();
      if (round === 0 && this.world !== "memory") this.clock.tick(100);
    }
  }

  private expectSettled(reason: string, applies: (caller: Caller) => boolean) {
    for (const caller of this.callers) {
      if (!caller.settled && applies(caller)) throw new Error(`Caller ${caller.at} ${reason}, and still waits`);
    }
  }

  private checkAnswers() {
    if (this.log.includes(REPEATED)) throw new Error(REPEATED);
    for (const invalidation of this.invalidations) {
      if (invalidation.succeeded === undefined) throw new Error(`Invalidation ${invalidation.at} still waits`);
      this.count(invalidation.succeeded ? invalidation.kind : "failed invalidation");
    }
    for (const caller of this.callers) {
      const { value, error } = caller.settled!;
      const fault = error ? this.faultInError(caller, error) : this.faultInValue(caller, value!);
      if (fault) throw new Error(`Caller ${caller.at} got ${fault}`);
    }
  }

  private faultInValue(caller: Caller, value: Value) {
    if (value?.key !== caller.key) return "a value that is not for its key";
    const life = MAX_AGE + Math.max(this.options.staleIfError, this.options.staleWhileRevalidate);
    if (caller.time >= value.arrivedAt! + life) return `value ${value.born}, which had expired`;
    const broken = this.invalidations.find(
      ({ at, succeeded, covers }) => succeeded && value.born < at && at < caller.at && covers(value),
    );
    return broken && `value ${value.born}, after invalidation ${broken.at}`;
  }

  private faultInError(caller: Caller, error: unknown) {
    if (error === caller.signal?.reason) return this.count("abort");
    if (error instanceof CacheError && error.code === "TIMEOUT") return this.count("timeout");
    if (!(error instanceof OriginError) || error.key !== caller.key) return `an error that is not its own: ${error}`;
    return error.delivered < caller.at && "an error that others had got before it called";
  }

  private checkRecords() {
    const { current, overdue } = openRunsIn(this.table.keySpace);
    const left = {
      guards: this.stores.some((store) => !engineOf(store)!.state.guards.idle),
      loads: current.items().length > 0 || overdue?.size > 0,
      claims: this.slow.claims.size > 0,
      timers: this.clock.countTimers() > 0,
      "abort listeners": this.controllers.some(({ signal }) => getEventListeners(signal, "abort").length > 0),
    };
    for (const [records, some] of Object.entries(left)) if (some) throw new Error(`Left behind: ${records}`);
  }

  private newValue(key: number): Value {
    const { tags } = this.options;
    return { key, born: ++this.moment, tags: Array.isArray(tags) ? tags : this.pick([["red"], ["blue"], []]) };
  }

  private note(action: string) {
    this.log.push(`${++this.moment}: ${action}`);
    return this.moment;
  }

  private count(what: string): undefined {
    this.seen[what] = (this.seen[what] ?? 0) + 1;
  }

  private takeOne<Item>(items: Item[]): Item | undefined {
    return items.splice(this.below(items.length), 1)[0];
  }

  private pick<Item>(items: Item[]): Item {
    return items[this.below(items.length)]!;
  }

  /** A counter passed through MurmurHash3's finalizer, so that neighbouring seeds have nothing in common. */
  private below(limit: number) {
    let bits = (this.seed = (this.seed + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return Math.floor((((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32) * limit);
  }
}
