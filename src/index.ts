import { supplyOtherVersions } from "./scope/rules.js";
import { persistentRules } from "./scope/persistent/rules.js";

export * from "./browser.js";
export { diskStore, type DiskStore, type DiskStoreOptions } from "./stores/disk/index.js";

supplyOtherVersions(persistentRules);
