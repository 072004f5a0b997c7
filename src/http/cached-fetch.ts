import { parseReference, parseUrl } from "./fields.js";
import { HttpCache } from "./http-cache.js";
import { settingsFrom, type CachedFetchOptions } from "./options.js";
import { Post } from "./post.js";
import { classify } from "./query.js";
import { followRedirects } from "./redirects.js";
import { waiterOf, methodOf, readRequest, rereadable, send, urlOf } from "./request.js";
import type { CacheRequest, FetchInit, FetchInput } from "./request.js";
import { ResponseStore } from "./response-store.js";
import { passOn } from "./responses.js";
import { tracked } from "./tracked.js";

/** Methods that change nothing at the origin, beside GET and HEAD. One that we do not know may. */
const OTHER_SAFE_METHODS = new Set(["OPTIONS", "TRACE", "QUERY", "PROPFIND", "REPORT", "SEARCH"]);

/**
 * Returns a `fetch` that caches responses by the rules of HTTP (RFC 9111). Each response says in its `Cache-Status`
 * header where it came from.
 *
 * @example
 * const fetch = cachedFetch({ store: diskStore({ dir: ".cache" }) });
 */
export function cachedFetch(
  options?: CachedFetchOptions,
): (input: string | URL | Request, init?: RequestInit & { cache?: Request["cache"] }) => Promise<Response> {
  const settings = settingsFrom(options);
  const { fetch, partition } = settings;
  const responses = new ResponseStore(settings.engine, settings.waitUntil);
  const cache = new HttpCache(responses, settings);

  const answer = (request: CacheRequest): Promise<Response> =>
    tracked(settings, (onUse) => cache.answer(onUse ? { ...request, onUse } : request));
  const bypass = (forward: () => Promise<Response>): Promise<Response> =>
    tracked(settings, async () => passOn(await forward(), "fwd=bypass"));

  async function read(request: CacheRequest): Promise<Response> {
    if (partition) {
      const { url, method, headers } = request;
      const name = await waiterOf(request).wait(() => partition(new Request(url, { method, headers })));
      request = { ...request, partition: [name] };
    }
    if (!settings.followsRedirects) return answer(request);
    const response = await followRedirects(request, answer);
    return response ?? bypass(() => send(fetch, request));
  }

  async function change(url: URL, input: FetchInput, init: FetchInit | undefined): Promise<Response> {
    let response: Response;
    try {
      response = await fetch(input, init);
    } catch (error) {
      // The origin may have acted all the same.
      await responses.invalidate([url]);
      throw error;
    }
    if (response.status < 400 || response.redirected) await responses.invalidate(changedBy(response, url));
    return passOn(response, "fwd=method");
  }

  async function changeOrQuery(url: URL, post: Post): Promise<Response> {
    const request = await classify(post, settings);
    if (request === "change") return change(url, post.input, post.init);
    return request === "bypass" ? bypass(() => fetch(post.input, post.init)) : read(request);
  }

  return async (input, init) => {
    const method = methodOf(input, init);
    if (method === "GET" || method === "HEAD") {
      init = rereadable(init);
      const request = readRequest(input, init);
      return request ? read(request) : bypass(() => fetch(input, init));
    }
    const url = OTHER_SAFE_METHODS.has(method) ? undefined : urlOf(input);
    if (!url) return passOn(await fetch(input, init), "fwd=method");
    // No Request can be made of a URL with credentials.
    const mayBeQuery = method === "POST" && settings.isQuery && !url.username && !url.password;
    return mayBeQuery ? changeOrQuery(url, new Post(url, input, init, settings.maxBodySize)) : change(url, input, init);
  };
}

/** RFC 9111, section 4.4. An origin has no say over the responses of another. */
function changedBy(response: Response, target: URL): URL[] {
  const last = parseUrl(response.url) ?? target;
  const named = ["location", "content-location"].map((name) => parseReference(response.headers.get(name) ?? "", last));
  return [target, last, ...named].filter((url): url is URL => url?.origin === target.origin);
}
