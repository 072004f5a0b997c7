export { cachedFetch } from "./cached-fetch.js";
export type { CachedFetchOptions } from "./options.js";
