import type { Callable } from "../base/options.js";
import { cachingDecorator } from "../decorators/cached.js";
import type { ArgumentsAt, InferringSite, MemberDecorator, ResultAt, SelfAt, Site } from "../decorators/types.js";
import type { FunctionSpec } from "../scope/spec.js";
import { wrapStream } from "./stream-call.js";
import { STREAM_CHECKS, StreamFunction } from "./stream-function.js";
import type { CachedStreamOptions } from "./types.js";

/** The method comes to return a generator, so its type must not promise the methods of a stream. */
type Generated = AsyncIterable<unknown> & { pipe?: never; tee?: never };

type ChunkAt<At> = ResultAt<At> extends AsyncIterable<infer Chunk> ? Chunk : never;

/**
 * Keeps the chunks of an async generator method, as `memoizeStream` does for a function. Write `@CachedStream`,
 * `@CachedStream()` or `@CachedStream({ store, maxAge })`. It works over any store.
 */
export function CachedStream<At extends Site = Site>(
  options?: CachedStreamOptions<SelfAt<At>, ArgumentsAt<At>, ChunkAt<At>>,
): InferringSite<At, MemberDecorator<Generated>>;
export function CachedStream<Method extends (...args: never[]) => Generated>(
  method: Method,
  context: { readonly kind: "method" | "getter" },
): Method;
export function CachedStream<Method extends (...args: never[]) => Generated>(
  target: object,
  name: string | symbol,
  descriptor: TypedPropertyDescriptor<Method>,
): void;
export function CachedStream(...args: unknown[]): unknown {
  return cachingDecorator("@CachedStream", args, streamMethod, STREAM_CHECKS);
}

function streamMethod(spec: FunctionSpec): Callable {
  const streaming = new StreamFunction(spec);
  return streaming.standBehind(wrapStream(streaming));
}
