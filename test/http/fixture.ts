import { EventEmitter, once } from "node:events";
import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import sinon from "sinon";
import { diskStore, memoryStore, type Store, type StoreOptions } from "memostash";
import { cachedFetch, type CachedFetchOptions } from "memostash/http";
import { serve, type Handler } from "./origin.js";

export const FRESH = { "cache-control": "max-age=60" };

/** Answers with these headers, and the number of the request as the body. */
export const counting =
  (headers: OutgoingHttpHeaders = FRESH, status = 200): Handler =>
  (_request, response, count) =>
    response.writeHead(status, headers).end(String(count));

/** Like `counting`, but confirms its ETag with a 304 that has the headers `update`. */
export const validating =
  (headers: OutgoingHttpHeaders = FRESH, update = headers): Handler =>
  (request, response, count) =>
    request.headers["if-none-match"] === '"v1"'
      ? response.writeHead(304, update).end()
      : counting({ ...headers, etag: '"v1"' })(request, response, count);

export const reportOf = (response: Response) => response.headers.get("cache-status");

export const failureOf = (promise: Promise<unknown>) =>
  promise.then(
    () => Promise.reject(new Error("It should have failed")),
    (error) => error,
  );

export type Start = ReturnType<typeof starter>;

/** Call it inside a `describe`. What the function that it returns starts is cleaned up after each test. */
export function starter(makeStore: (options: StoreOptions) => Store<unknown> = memoryStore) {
  const cleanups: (() => unknown)[] = [];
  afterEach(async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
  });

  let clock: sinon.SinonFakeTimers;
  beforeEach(() => {
    clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
    cleanups.push(() => clock.restore());
  });

  /** Without a handler, the test answers each request itself, by way of `arrival`. */
  return async (handler?: Handler, options: CachedFetchOptions = {}) => {
    const events = new EventEmitter();
    const responses: ServerResponse[] = [];
    const origin = await serve((request, response, count) => {
      responses.push(response);
      handler?.(request, response, count);
      events.emit("request");
    });
    const store = makeStore({ onEvent: (event) => events.emit(`store ${event.type}`) });
    cleanups.push(origin.close, () => store.destroy());
    const fetch = cachedFetch({ store, ...options });
    const get = (init?: Parameters<typeof fetch>[1], path = "/") => fetch(origin.url + path, init);
    return {
      ...origin,
      store,
      clock,
      fetch,
      get,
      text: async (...args: Parameters<typeof get>) => (await get(...args)).text(),
      nextWrite: () => once(events, "store set"),
      /** The server's side of request number `count`. */
      async arrival(count: number) {
        while (responses.length < count) await once(events, "request");
        return responses[count - 1]!;
      },
    };
  };
}

export function onEachStore(title: string, tests: (start: Start) => void) {
  describe(`cachedFetch in memory: ${title}`, () => tests(starter(memoryStore)));
  describe(`cachedFetch on disk: ${title}`, () => tests(starter(diskStore)));
}
