export * from "./browser.js";
export { diskStore, type DiskStore, type DiskStoreOptions } from "./stores/disk/index.js";
