/// <reference lib="dom" />
// A store in a browser's IndexedDB: memoize(fn, indexedDbStore("cache"), { name: "fn", maxAge: "1d" })
// IndexedDB removes nothing by itself, so call the store's prune() now and then.
import { createStore, type AsyncStore } from "memostash";

export function indexedDbStore(name: string): AsyncStore {
  const opened = new Promise<IDBDatabase>((resolve, reject) => {
    const request = indexedDB.open(name);
    request.onupgradeneeded = () => request.result.createObjectStore("entries");
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
  // Each use of the store reports the failure.
  opened.catch(() => {});

  async function transact<Result>(mode: IDBTransactionMode, ask: (entries: IDBObjectStore) => IDBRequest<Result>) {
    const transaction = (await opened).transaction("entries", mode);
    const request = ask(transaction.objectStore("entries"));
    return new Promise<Result>((resolve, reject) => {
      transaction.oncomplete = () => resolve(request.result);
      transaction.onabort = () => reject(transaction.error);
    });
  }

  return createStore({
    get: async (key) => transact<string | undefined>("readonly", (entries) => entries.get(key)),
    set: (key, value) => transact("readwrite", (entries) => entries.put(value, key)),
    delete: (key) => transact("readwrite", (entries) => entries.delete(key)),
    keys: async () => (await transact("readonly", (entries) => entries.getAllKeys())).map(String),
    close: async () => (await opened).close(),
  });
}
