// A function that gives streams, as the core memoizes it: an async one whose result is the list of chunks.
import { CacheError } from "../base/errors.js";
import type { Callable } from "../base/options.js";
import { parseSize } from "../base/units.js";
import { answer, type Call, type Loader } from "../core/extend.js";
import { withSignal } from "../keys/signals.js";
import { SharedStream, type Source } from "../loads/shared-stream.js";
import { StreamReader } from "../loads/stream-reader.js";
import { MemoizedFunction } from "../memoize/memoized-function.js";
import type { Settings } from "../options/settings.js";
import type { FunctionSpec } from "../scope/spec.js";
import { Broadcast } from "./broadcast.js";
import { ChunkList } from "./chunk-list.js";
import { sourceOf } from "./source.js";

export const STREAM_CHECKS = { maxStreamSize: parseSize };

const DEFAULT_MAX_STREAM_SIZE = 16 * 2 ** 20;

export class StreamFunction extends MemoizedFunction {
  readonly maxStreamSize: number;
  /** A run that is not shared gives nothing, and leaves the caller to read a stream of its own. */
  readonly loader: Loader = {
    load: async (args, run) => (run.isGuarded ? Broadcast.of(this, run).load(args) : undefined),
  };
  private readonly timeout: number;

  constructor(spec: FunctionSpec) {
    const { maxStreamSize, timeout, ...given } = spec.settings as Settings & { maxStreamSize?: number };
    const { cacheIf = () => true } = given;
    const settings: Settings = {
      ...(timeout !== undefined && timeout !== Infinity && { lockTimeout: timeout }),
      ...given,
      async: true,
      cacheIf: ((chunks, ...args) => chunks !== undefined && cacheIf(chunks, ...args)) satisfies Callable,
    };
    super({ ...spec, settings });
    this.maxStreamSize = maxStreamSize ?? DEFAULT_MAX_STREAM_SIZE;
    // The core would apply it to the whole stream, however lively.
    this.timeout = timeout ?? Infinity;
  }

  override refresh(call: Call): unknown {
    return answer(this, call, this.loader, true);
  }

  /** Runs the function. */
  open(call: Call, args: unknown[]): Source<unknown> {
    return sourceOf(() => this.fn.apply(call.self, args), call.terms.name, this.timeout);
  }

  readerOf(call: Call, stream: SharedStream<unknown>, leave: (reason: unknown) => void): StreamReader<unknown> {
    return new StreamReader({ stream, leave, again: async (signal) => this.runAlone(call, signal), changed });
  }

  /** A reader of a run that is neither shared nor stored. */
  loneReaderOf(call: Call): StreamReader<unknown> {
    const controller = new AbortController();
    return this.readerOf(call, this.runAlone(call, controller.signal), (reason) => controller.abort(reason));
  }

  private runAlone(call: Call, signal: AbortSignal): SharedStream<unknown> {
    const args = withSignal(call.argumentsAsCalled() ?? call.args, signal);
    return new SharedStream(this.open(call, args), new ChunkList(), signal);
  }
}

function changed(): CacheError {
  return new CacheError(
    "UNSUPPORTED",
    "This reader could no longer share its stream, and a second run began with other chunks. It fell more than maxStreamSize behind another reader, or that reader's scope changed. Read it sooner, or raise maxStreamSize",
  );
}
