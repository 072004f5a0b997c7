export * from "./browser.js";
export { diskStore, type DiskStore, type DiskStoreOptions } from "./stores/disk/index.js";
export type { AsyncStoreBackend, StoreBackend } from "./stores/custom/backend.js";
export { createStore, type BackendStoreOptions } from "./stores/custom/index.js";
