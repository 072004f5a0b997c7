// All that works without Node.js. index.ts adds the rest.
export { CacheError, type CacheErrorCode } from "./base/errors.js";
export type { CacheEvent, RemovalCause, StoreEvent } from "./base/events.js";
export type { Duration, Size } from "./base/units.js";
export { CachedBatch } from "./batch/cached-batch.js";
export { memoizeBatch } from "./batch/memoize-batch.js";
export type { CachedBatchOptions, MemoizeBatchOptions, MemoizedBatch } from "./batch/types.js";
export { CacheEvict, CachePut, type CachedMethodTarget, type TagsTarget } from "./decorators/after-success.js";
export { CacheKey } from "./decorators/cache-key.js";
export { cacheOf, type MethodControls } from "./decorators/cache-of.js";
export { Cached } from "./decorators/cached.js";
export { getCacheMetadata, type CacheMetadata } from "./decorators/registry.js";
export type { CachedOptions, MemberDecorator } from "./decorators/types.js";
export { cacheKey } from "./keys/cache-key.js";
export { objectHash, type ObjectHashOptions } from "./keys/object-hash.js";
export { isMemoized, memoize } from "./memoize/memoize.js";
export type {
  AsyncCacheControls,
  AsyncMemoized,
  CacheControls,
  Explanation,
  FunctionStats,
  Inspection,
  Memoized,
  MemoizeOptions,
} from "./memoize/types.js";
export { isKeyMissing, KEY_MISSING, type KeyMissing } from "./stores/contract/missing.js";
export type {
  AnyStore,
  AsyncStore,
  KeyValue,
  MissOptions,
  SetOptions,
  Store,
  StoreInfo,
  StoreOptions,
  StoreStats,
} from "./stores/contract/types.js";
export { layeredStore, type LayeredStore } from "./stores/layered/index.js";
export { memoryStore, type MemoryStoreOptions } from "./stores/memory/index.js";
export { CachedStream } from "./streams/cached-stream.js";
export { memoizeStream } from "./streams/memoize-stream.js";
export type { CachedStreamOptions, MemoizedStream, MemoizeStreamOptions } from "./streams/types.js";
export { defineType, type ListedType, type TypeDefinition, type TypeOptions } from "./values/definitions.js";
export type { AsyncStoreBackend, StoreBackend } from "./stores/custom/backend.js";
export { createStore, type BackendStoreOptions } from "./stores/custom/index.js";
export type { MapLike } from "./stores/custom/map.js";
