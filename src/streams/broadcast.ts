// One run of a function that gives a stream: its readers follow it live, and the run gets the chunks at the end.
import { CacheError } from "../base/errors.js";
import { HOST_ENDS_REQUESTS } from "../base/platform.js";
import { startBackgroundTimer, type Timer } from "../base/timers.js";
import type { Call, Run } from "../core/extend.js";
import { captureContext } from "../loads/async-context.js";
import { SharedStream, type Source, type Step } from "../loads/shared-stream.js";
import type { StreamReader } from "../loads/stream-reader.js";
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

const broadcasts = new WeakMap<Run, Broadcast>();

export class Broadcast {
  private stream: SharedStream<unknown> | undefined = undefined;
  private readonly waiting = new Map<Call, OnStart>();
  private readonly readers = new Map<Call, StreamReader<unknown>>();
  /** What will be stored. Absent once nothing will. */
  private chunks: Chunks | undefined = [];
  /** The call that started the run, if it wants the chunks as they come. */
  private starter: Call | undefined = undefined;
  private stallTimer: Timer = undefined;
  private settle!: (chunks: Chunks | undefined | Promise<never>) => void;

  private constructor(
    private readonly fn: StreamFunction,
    private readonly run: Run,
  ) {}

  static of(fn: StreamFunction, run: Run): Broadcast {
    let broadcast = broadcasts.get(run);
    if (!broadcast) broadcasts.set(run, (broadcast = new Broadcast(fn, run)));
    return broadcast;
  }

  /** `onStart` is never called if the run finds the chunks in the store, or if `call` comes too late for them. */
  follow(call: Call, onStart: OnStart, isOwn: boolean): void {
    if (isOwn) this.starter = call;
    // The run may belong to another request, and end with it. Such a caller gets the chunks once they are all there.
    if (HOST_ENDS_REQUESTS && !isOwn) return;
    if (this.stream) this.startReader(call, onStart);
    else this.waiting.set(call, onStart);
  }

  private startReader(call: Call, onStart: OnStart): void {
    if (!this.chunks) return;
    // A second run must get the arguments that the first did.
    const reader = this.fn.readerOf(call === this.starter ? this.run.call : call, this.stream!, (reason) => {
      this.readers.delete(call);
      this.stopIfUnwanted(reason);
    });
    this.readers.set(call, reader);
    onStart(reader);
  }

  /** Gives all the chunks, or `undefined` as soon as it is known that they will not be stored. */
  load(args: unknown[]): Promise<Chunks | undefined> {
    const { fn, run } = this;
    const { call } = run;
    const result = new Promise<Chunks | undefined>((resolve) => (this.settle = resolve));
    const source = fn.open(call, args);
    // A generator goes on in the async context of whoever asks for its next chunk.
    const inContext = captureContext();
    const kept: Source<unknown> = { ...source, read: () => inContext(() => this.readAndKeep(source)) };
    this.stream = new SharedStream(kept, new ChunkList(), run.signal, {
      limit: fn.maxStreamSize,
      // Those who wait for the whole, as a refresh does, ask for no chunk.
      eager: HOST_ENDS_REQUESTS || !this.starter,
      complete: (returned) => {
        if (this.chunks && returned !== undefined) this.chunks.returned = copyForStore(returned, call);
        this.settle(this.chunks);
      },
      tooLarge: () => {
        const message = `A stream went past ${fn.maxStreamSize} bytes, and is not cached. Raise "maxStreamSize"`;
        call.terms.reporter.failed(new CacheError("UNSTORABLE_VALUE", message), call.keyString);
        this.keepNothing(undefined);
      },
      brokenOff: (error) => this.chunks && this.keepNothing(Promise.reject(error)),
    });
    for (const [follower, onStart] of this.waiting) this.startReader(follower, onStart);
    this.waiting.clear();
    return result;
  }

  private async readAndKeep(source: Source<unknown>): Promise<Step<unknown>> {
    const { run } = this;
    const { call } = run;
    clearTimeout(this.stallTimer);
    const step = await source.read();
    if (!this.fn.scope.stillApplies(call.terms, call.self, true)) {
      // The function may have read the field that changed, so what it gives now is for its own receiver alone.
      for (const [{ self }, reader] of this.readers) if (self !== call.self) this.stream!.evict(reader);
      this.keepNothing(undefined);
    }
    if (step.done || !this.chunks) return step;
    this.chunks.push(copyForStore(step.value, call));
    this.stallTimer = startBackgroundTimer(LONGEST_STALL, () => run.markOverdue());
    return step;
  }

  private keepNothing(result: undefined | Promise<never>): void {
    this.chunks = undefined;
    clearTimeout(this.stallTimer);
    this.settle(result);
    this.stopIfUnwanted(undefined);
  }

  /** For as long as the run waits for the chunks, it counts its callers itself. */
  private stopIfUnwanted(reason: unknown): void {
    if (!this.chunks && this.readers.size === 0) this.run.abort(reason);
  }
}
