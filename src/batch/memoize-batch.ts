import { listFrom } from "../base/options.js";
import { specFrom } from "../memoize/memoize.js";
import type { StoreOrMap } from "../memoize/types.js";
import type { Store } from "../stores/contract/types.js";
import { BATCH_CHECKS, BatchFunction } from "./batch-function.js";
import type { BatchAnswer, ItemOf, MemoizeBatchOptions, MemoizedBatch, ResultIn } from "./types.js";

type LoadsMany<Id, Rest extends unknown[], Answer, Self> = (
  this: Self,
  ids: Id[],
  ...rest: Rest
) => Answer | PromiseLike<Answer>;

/** A list in any order needs `idOf`, and may leave ids out. */
type ByIdOf<Answer> = { idOf: (item: NonNullable<ItemOf<Answer>>) => unknown };

type Options<Id, Rest extends unknown[], Result, Self> = NoInfer<MemoizeBatchOptions<[id: Id, ...Rest], Result, Self>>;

/** Where results are kept. Default: bounded memory, which is freed with the function. */
type WithStore<Held> = { store?: Held | undefined };

/**
 * Makes a function from one id to its result out of `fn`, which loads many. The calls of one turn of the event loop read
 * the store together, and `fn` gets their misses at once. An id that its answer leaves out is `undefined`.
 *
 * @example
 * const user = memoizeBatch((ids: number[]) => db.users(ids), { maxAge: "5m", idOf: (row) => row.id });
 * await Promise.all([user(1), user(2)]); // one query
 */
export function memoizeBatch<
  Id,
  Rest extends unknown[],
  Answer extends BatchAnswer,
  Self = unknown,
  Held extends StoreOrMap = Store,
>(
  fn: LoadsMany<Id, Rest, Answer, Self>,
  options: Options<Id, Rest, ResultIn<Answer, true>, Self> & NoInfer<ByIdOf<Answer>> & WithStore<Held>,
): MemoizedBatch<Id, Rest, ResultIn<Answer, true>, Self, NoInfer<Held>>;
export function memoizeBatch<
  Id,
  Rest extends unknown[],
  Answer extends BatchAnswer,
  Self = unknown,
  Held extends StoreOrMap = Store,
>(
  fn: LoadsMany<Id, Rest, Answer, Self>,
  store: Held | undefined,
  options: Options<Id, Rest, ResultIn<Answer, true>, Self> & NoInfer<ByIdOf<Answer>>,
): MemoizedBatch<Id, Rest, ResultIn<Answer, true>, Self, NoInfer<Held>>;
/**
 * Makes a function from one id to its result out of `fn`, which loads many and answers with a list in the order asked,
 * or a Map. The calls of one turn of the event loop read the store together, and `fn` gets their misses at once.
 */
export function memoizeBatch<
  Id,
  Rest extends unknown[],
  Answer extends BatchAnswer,
  Self = unknown,
  Held extends StoreOrMap = Store,
>(
  fn: LoadsMany<Id, Rest, Answer, Self>,
  store: Held | undefined,
  options?: Options<Id, Rest, ResultIn<Answer, unknown>, Self>,
): MemoizedBatch<Id, Rest, ResultIn<Answer, unknown>, Self, NoInfer<Held>>;
export function memoizeBatch<
  Id,
  Rest extends unknown[],
  Answer extends BatchAnswer,
  Self = unknown,
  Held extends StoreOrMap = Store,
>(
  fn: LoadsMany<Id, Rest, Answer, Self>,
  options?: Options<Id, Rest, ResultIn<Answer, unknown>, Self> & WithStore<Held>,
): MemoizedBatch<Id, Rest, ResultIn<Answer, unknown>, Self, NoInfer<Held>>;
export function memoizeBatch(fn: unknown, storeOrOptions?: unknown, options?: unknown): unknown {
  const spec = specFrom("memoizeBatch", fn, storeOrOptions, options, BATCH_CHECKS);
  const batched = new BatchFunction({ ...spec, entry: memoizeBatch });
  const takesOnlyIds = spec.fn.length <= 1;
  function forOneId(this: unknown, ...args: unknown[]): unknown {
    return takesOnlyIds && isFromMap(args) ? batched.answerOne(this, args[0]) : batched.answerOne(this, ...args);
  }
  const one = batched.standBehindWithControls(forOneId);
  async function many(this: unknown, ids: unknown, ...rest: unknown[]): Promise<unknown[]> {
    const self = this === one ? undefined : this;
    return Promise.all(listFrom(ids, "The ids", "an array").map((id) => one.call(self, id, ...rest)));
  }
  return Object.defineProperty(one, "many", { value: many });
}

/** `ids.map(user)` also passes the index and the array, which would give each id a batch and a key of its own. */
function isFromMap(args: unknown[]): boolean {
  return args.length === 3 && typeof args[1] === "number" && Array.isArray(args[2]) && args[2][args[1]] === args[0];
}
