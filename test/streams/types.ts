// Compiled by test/types/types.test.ts. A comment `// error: text` expects that message for the next line.
import { Readable } from "node:stream";
import { CachedStream, diskStore, memoizeStream, memoryStore, type Inspection } from "memostash";
import { cachedFetch } from "memostash/http";
import { typeOf } from "../types/same.js";

async function* words(text: string, _options?: { signal: AbortSignal }) {
  yield* text.split(" ");
}

const inMemory = memoizeStream(words, { cacheIf: (chunks, text) => chunks[0] === text, maxStreamSize: "1MB" });
typeOf(inMemory("a")).is<AsyncGenerator<string, unknown, undefined>>();
inMemory.cache.inspect("a") satisfies Inspection<string[]> | undefined;
inMemory.cache.refresh("a") satisfies Promise<string[] | undefined>;
memoizeStream(words, diskStore().async).cache.has("a") satisfies Promise<boolean>;
memoizeStream(words, { store: memoryStore() }).cache.has("a") satisfies boolean;
memoizeStream(words, new Map()).cache.has("a") satisfies boolean;
memoizeStream(async () => new Blob([]).stream())() satisfies AsyncIterable<Uint8Array>;
memoizeStream(() => new ReadableStream<number>())() satisfies AsyncIterable<number>;
memoizeStream(() => Readable.from([]))() satisfies AsyncIterable<unknown>;
cachedFetch({ isQuery: async ({ url }) => url.endsWith("/graphql"), waitUntil: (_work: Promise<unknown>) => {} });

// error: not assignable to parameter of type 'string'
inMemory(1);
// error: not assignable
inMemory.cache.set(["a"], "a");
// error: not assignable
memoizeStream(() => [1]);
// error: 'async' does not exist
memoizeStream(words, { async: true });

export class Feed {
  user = "";

  @CachedStream
  async *bare(): AsyncGenerator<number> {}

  @CachedStream({
    store: diskStore().async,
    scope: (feed) => feed.user,
    tags: (chunks, id) => [chunks[0]!.at(0)! + id.toFixed()],
  })
  async *withOptions(id: number) {
    yield String(id);
  }

  @CachedStream()
  iterable(): AsyncIterable<string> {
    return words("");
  }

  // error: Unable to resolve signature
  @CachedStream()
  async notAStream() {}

  // error: Unable to resolve signature
  @CachedStream
  webStream() {
    return new ReadableStream<number>();
  }
}
