// One run of a function that gives a stream: its readers follow it live, and its load gets the chunks at the end.
import { CacheError } from "../base/errors.js";
import { HOST_ENDS_REQUESTS } from "../base/platform.js";
import { startBackgroundTimer, type Timer } from "../base/timers.js";
import { captureContext } from "../loads/async-context.js";
import { SharedStream, type Source, type Step } from "../loads/shared-stream.js";
import type { StreamReader } from "../loads/stream-reader.js";
import type { Call } from "../memoize/call/call.js";
import type { Load } from "../memoize/call/load.js";
import { ChunkList, copyForStore } from "./chunk-list.js";
import type { StreamFunction } from "./stream-function.js";

/** What is stored for a stream. `returned` is what its generator returned, if anything. */
export type Chunks = unknown[] & { returned?: unknown };

type OnStart = (reader: StreamReader<unknown>) => void;

/**
 * In milliseconds. When no reader has asked for more in this time, later callers start afresh: the chunks so far are
 * growing old, and other processes are waiting for the lock.
 */
const LONGEST_STALL = 10_000;

const broadcasts = new WeakMap<Load, Broadcast>();

export class Broadcast {
  private stream: SharedStream<unknown> | undefined = undefined;
  private readonly waiting = new Map<Call, OnStart>();
  private readonly readers = new Map<Call, StreamReader<unknown>>();
  /** What will be stored. Absent once nothing will. */
  private chunks: Chunks | undefined = [];
  private stallTimer: Timer = undefined;
  private settle!: (chunks: Chunks | undefined | Promise<never>) => void;

  private constructor(
    private readonly fn: StreamFunction,
    private readonly load: Load,
  ) {}

  static of(fn: StreamFunction, load: Load): Broadcast {
    let broadcast = broadcasts.get(load);
    if (!broadcast) broadcasts.set(load, (broadcast = new Broadcast(fn, load)));
    return broadcast;
  }

  /** `onStart` is never called if the load finds the chunks in the store, or if `call` comes too late for them. */
  follow(call: Call, onStart: OnStart): void {
    // The run may belong to another request, and end with it. Such a caller gets the chunks once they are all there.
    if (HOST_ENDS_REQUESTS && call !== this.load.call) return;
    if (!this.stream) return void this.waiting.set(call, onStart);
    if (!this.chunks) return;
    const reader = this.fn.readerOf(call, this.stream, (reason) => {
      this.readers.delete(call);
      this.stopIfUnwanted(reason);
    });
    this.readers.set(call, reader);
    onStart(reader);
  }

  /** Gives all the chunks, or `undefined` as soon as it is known that they will not be stored. */
  run(args: unknown[]): Promise<Chunks | undefined> {
    const { fn, load } = this;
    const { call } = load;
    const result = new Promise<Chunks | undefined>((resolve) => (this.settle = resolve));
    const source = fn.open(call, args);
    // A generator goes on in the async context of whoever asks for its next chunk.
    const inContext = captureContext();
    const kept: Source<unknown> = { ...source, read: () => inContext(() => this.readAndKeep(source)) };
    this.stream = new SharedStream(kept, new ChunkList(), load.signal, {
      limit: fn.maxStreamSize,
      // Those who wait for the whole, as a refresh does, ask for no chunk.
      eager: HOST_ENDS_REQUESTS || !this.waiting.has(call),
      complete: (returned) => {
        if (this.chunks && returned !== undefined) this.chunks.returned = copyForStore(returned, call);
        this.settle(this.chunks);
      },
      tooLarge: () => {
        const message = `A stream went past ${fn.maxStreamSize} bytes, and is not cached. Raise "maxStreamSize"`;
        call.cache.reporter.failed(new CacheError("UNSTORABLE_VALUE", message), call.keyString);
        this.keepNothing(undefined);
      },
      brokenOff: (error) => this.chunks && this.keepNothing(Promise.reject(error)),
    });
    for (const [follower, onStart] of this.waiting) this.follow(follower, onStart);
    this.waiting.clear();
    return result;
  }

  private async readAndKeep(source: Source<unknown>): Promise<Step<unknown>> {
    const { load } = this;
    const { call } = load;
    clearTimeout(this.stallTimer);
    const step = await source.read();
    if (!this.fn.memoizer.caches.stillApplies(call.cache, call.self)) {
      // The function may have read the field that changed, so what it gives now is for its own receiver alone.
      for (const [{ self }, reader] of this.readers) if (self !== call.self) this.stream!.evict(reader);
      this.keepNothing(undefined);
    }
    if (step.done || !this.chunks) return step;
    this.chunks.push(copyForStore(step.value, call));
    this.stallTimer = startBackgroundTimer(LONGEST_STALL, () => load.markOverdue());
    return step;
  }

  private keepNothing(result: undefined | Promise<never>): void {
    this.chunks = undefined;
    clearTimeout(this.stallTimer);
    this.settle(result);
    this.stopIfUnwanted(undefined);
  }

  /** For as long as the load waits for the chunks, it counts its callers itself. */
  private stopIfUnwanted(reason: unknown): void {
    if (!this.chunks && this.readers.size === 0) this.load.abort(reason);
  }
}
