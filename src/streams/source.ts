// Reads whatever kind of stream a function gives.
import { CacheError, mustBe } from "../base/errors.js";
import { ignore, promised } from "../base/task.js";
import { within } from "../base/timers.js";
import { signalThatCutShort } from "../guesses/cut-short.js";
import { isWebStream, type Source } from "../loads/shared-stream.js";

/** Calls `open` at once. `timeout` is the longest wait for one chunk, in milliseconds. */
export function sourceOf(open: () => unknown, name: string, timeout: number): Source<unknown> {
  const opened = promised(open).then((stream) => adapt(stream, name));
  // Whoever reads first hears of the failure.
  opened.catch(ignore);
  const timeOut = (): never => {
    throw new CacheError(
      "TIMEOUT",
      `${name} gave no chunk for ${timeout} ms. Raise "timeout", or set "staleIfError" to answer with an older stream`,
    );
  };
  return {
    read() {
      const step = opened.then((source) => source.read());
      return timeout === Infinity ? step : within(timeout, step, timeOut);
    },
    cancel: (reason) => opened.then((source) => source.cancel(reason)),
  };
}

function adapt(stream: unknown, name: string): Source<unknown> {
  // Its iterator would not cancel it while a read is under way, and Safari has none.
  if (isWebStream<unknown>(stream)) return stream.getReader();
  if (!isAsyncIterable(stream)) {
    const expected = "an async iterable or a stream, such as the body of a Response (for other results, use memoize)";
    throw mustBe(`The result of ${name}`, expected, stream, "INVALID_ARGUMENT");
  }
  const iterator = stream[Symbol.asyncIterator]();
  return {
    async read() {
      const step = await iterator.next();
      if (step.done) signalThatCutShort(stream)?.throwIfAborted();
      return step;
    },
    async cancel() {
      // `return` waits for the read that is under way, which a silent socket never ends.
      if ("pipe" in stream) (stream as { destroy?(): void }).destroy?.();
      await iterator.return?.();
    },
  };
}

function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return Symbol.asyncIterator in Object(value);
}
