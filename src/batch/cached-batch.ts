import { cachingDecorator } from "../decorators/cached.js";
import type { ArgumentsAt, InferringSite, MemberDecorator, ResultAt, SelfAt, Site } from "../decorators/types.js";
import type { StoreOrMap } from "../memoize/types.js";
import type { AsyncStore, Store } from "../stores/contract/types.js";
import { BATCH_CHECKS } from "./batch-function.js";
import { batchMethod } from "./batch-method.js";
import type { BatchAnswer, CachedBatchOptions, ResultIn } from "./types.js";

type ForOneId<Args> = Args extends readonly [readonly (infer Id)[], ...infer Rest] ? [id: Id, ...Rest] : never[];

/** Over an AsyncStore, the method must return a promise. */
type AnswerOver<Held> = PromiseLike<BatchAnswer> | ([Held] extends [AsyncStore<unknown>] ? never : BatchAnswer);

type BatchMethod = (ids: never[], ...rest: never[]) => AnswerOver<Store>;

/**
 * For a method from a list of ids to a list or a Map. Each id has an entry of its own, and the method gets only the
 * misses: if it is async, those of all its calls in one turn of the event loop. Write `@CachedBatch` or
 * `@CachedBatch({ store, maxAge })`.
 */
export function CachedBatch<At extends Site = Site, Held extends StoreOrMap = Store>(
  options?: CachedBatchOptions<SelfAt<At>, ForOneId<ArgumentsAt<At>>, ResultIn<ResultAt<At>, true>, Held>,
): InferringSite<At, MemberDecorator<AnswerOver<Held>>>;
export function CachedBatch<Method extends BatchMethod>(method: Method, context: { readonly kind: "method" }): Method;
export function CachedBatch<Method extends BatchMethod>(
  target: object,
  name: string | symbol,
  descriptor: TypedPropertyDescriptor<Method>,
): void;
export function CachedBatch(...args: unknown[]): unknown {
  return cachingDecorator("@CachedBatch", args, batchMethod, BATCH_CHECKS);
}
