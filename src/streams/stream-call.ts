// One call of a memoized stream, from the top: it replays stored chunks, follows a run live, or has a run of its own.
import { mustBe } from "../base/errors.js";
import type { Callable } from "../base/options.js";
import { ignore } from "../base/task.js";
import { answer, Call, currentTrackers, withTrackers, type FunctionTable, type Loader } from "../core/extend.js";
import { signalsIn } from "../keys/signals.js";
import { captureContext } from "../loads/async-context.js";
import type { Step } from "../loads/shared-stream.js";
import { StreamReader, whenDropped } from "../loads/stream-reader.js";
import { isDefinitionFailure } from "../values/definitions.js";
import { Broadcast, type Chunks } from "./broadcast.js";
import { copyForStore } from "./chunk-list.js";
import type { StreamFunction } from "./stream-function.js";

type Generated = AsyncGenerator<unknown, unknown, unknown>;

/** The function that users call. */
export function wrapStream(fn: StreamFunction): Callable {
  const userFunction = fn.fn;
  return function (...args) {
    let table: FunctionTable | undefined;
    let call: Call;
    try {
      call = Call.of((table = fn.scope.tableFor(this)), this, args, true);
    } catch (error) {
      if (!table || !isDefinitionFailure(error)) return failing(error);
      table.terms.reporter.misses++;
      table.terms.reporter.recovered(error);
      return uncached(() => userFunction.apply(this, args));
    }
    // Nothing more happens until the first chunk is asked for.
    return new StreamCall(fn, call.preserved()).generator();
  };
}

/** As with any generator, it is the reader who hears of a failure. */
async function* failing(error: unknown): Generated {
  return yield Promise.reject(error);
}

async function* uncached(open: () => unknown): Generated {
  return yield* (await open()) as AsyncIterable<unknown>;
}

class StreamCall {
  /** Its key was made there, and the reader may be a framework that is outside the request. */
  private readonly inCallersContext = captureContext();
  private readonly leaving = new AbortController();
  private readonly signals: AbortSignal[];

  constructor(
    private readonly fn: StreamFunction,
    private readonly call: Call,
  ) {
    this.signals = [...signalsIn(call.args), this.leaving.signal];
  }

  generator(): Generated {
    const generator = this.chunks();
    const leave = this.leaving.abort.bind(this.leaving, undefined);
    const end = generator.return.bind(generator);
    whenDropped(generator, leave);
    // By itself, `return` would wait for a chunk that has been asked for, and that may never come.
    return Object.defineProperty(generator, "return", { value: (value: unknown) => (leave(), end(value)) });
  }

  private async *chunks(): Generated {
    const { fn, call, leaving } = this;
    try {
      let loader: Loader;
      const started = new Promise<StreamReader<unknown>>((resolve) => {
        const onStart = (reader: StreamReader<unknown>): void => resolve(this.watched(reader));
        loader = {
          ...fn.loader,
          signal: leaving.signal,
          onJoin: (run, isOwn) => Broadcast.of(fn, run).follow(call, onStart, isOwn),
        };
      });
      const trackers = currentTrackers();
      const answered = this.inCallersContext(() =>
        withTrackers(trackers, () => answer(fn, call, loader) as Promise<unknown>),
      );
      const first = await Promise.race([started, answered]);
      if (first instanceof StreamReader) return yield* this.follow(first, answered);
      if (Array.isArray(first)) return yield* this.replay(first);
      if (first !== undefined)
        call.terms.reporter.cacheFailed(call, mustBe("A stored stream", "an array of chunks", first, "DAMAGED_ENTRY"));
      return yield* this.follow(this.watched(this.inCallersContext(() => fn.loneReaderOf(call))), answered);
    } catch (error) {
      if (!leaving.signal.aborted) throw error;
      return undefined;
    } finally {
      leaving.abort();
    }
  }

  private async *follow(reader: StreamReader<unknown>, answered: Promise<unknown>): Generated {
    for (let begun = false; ; begun = true) {
      let step: Step<unknown> | undefined;
      try {
        step = await reader.read();
      } catch (error) {
        // The core has the last word on a failure. Its stale chunks cannot be joined on to new ones.
        const stale = await answered.catch(ignore);
        if (begun || !Array.isArray(stale)) throw error;
        return yield* this.replay(stale);
      }
      this.throwIfAborted();
      if (!step!.done) yield step!.value;
      // The end comes after the write, so that a script can exit right then.
      else return answered.then(() => step!.value);
    }
  }

  private async *replay(chunks: Chunks): Generated {
    for (const chunk of chunks) {
      this.throwIfAborted();
      yield copyForStore(chunk, this.call);
    }
    return copyForStore(chunks.returned, this.call);
  }

  private watched(reader: StreamReader<unknown>): StreamReader<unknown> {
    reader.stopOn(this.signals);
    return reader;
  }

  private throwIfAborted(): void {
    for (const signal of this.signals) signal.throwIfAborted();
  }
}
