import { supplyOlderStores } from "./memoize/function/identity-rules.js";
import { persistentRules } from "./memoize/persistent/rules.js";

export * from "./browser.js";
export { diskStore, type DiskStore, type DiskStoreOptions } from "./stores/disk/index.js";

supplyOlderStores(persistentRules);
