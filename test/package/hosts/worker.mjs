// Each request names one of the actions below, with its arguments, and gets its result.
import { env, waitUntil } from "cloudflare:workers";
import { memoize, memoizeStream } from "memostash";
import { cachedFetch } from "memostash/http";
import { tryOut } from "./in-memory.mjs";
import { kvStore } from "./workers-kv.ts";

const text = async (url) => (await fetch(url)).text();
const store = kvStore(env.CACHE);
const aging = { maxAge: 500, staleWhileRevalidate: "1h" };
const plainFetch = cachedFetch();
const waitingFetch = cachedFetch({ waitUntil });
const chunks = memoizeStream(async (url) => (await fetch(url)).body.pipeThrough(new TextDecoderStream()));

const cached = {
  inMemory: memoize(text),
  inKv: memoize(async (url) => ({ text: await text(url), at: new Date(0) }), store, { name: "inKv", tags: ["pages"] }),
  briefly: memoize(text, store, { name: "briefly", maxAge: 1000 }),
  refreshed: memoize(text, aging),
  refreshedWhileWaiting: memoize(text, { ...aging, waitUntil }),
  fetch: async (url, init) => (await plainFetch(url, init)).text(),
  fetchWhileWaiting: async (url) => (await waitingFetch(url)).text(),
  async stream(url) {
    let whole = "";
    for await (const chunk of chunks(url)) whole += chunk;
    return whole;
  },
};

const actions = {
  ...cached,
  tryOut,
  invalidateTag: (tag) => store.invalidateTags(tag),
  clear: () => cached.inKv.cache.clear(),
  /** Begins a call, and ends the request as soon as the origin has heard of it. */
  async abandon(name, url) {
    cached[name](url).catch(() => {});
    await text(`${url}?heard`);
  },
};

export default {
  async fetch(request) {
    const [name, ...args] = await request.json();
    return Response.json((await actions[name](...args)) ?? null);
  },
};
