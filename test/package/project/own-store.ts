// A store as it could be written by hand against release 991a8c0, with only the methods that stores had then.
import { memoryStore } from "memostash";
import { storeContract, type ContractStoreOptions } from "memostash/testing";

function ownStore(options: ContractStoreOptions) {
  const inner = memoryStore(options);
  const { get, set, exists, remove, keys, size, evict, prune, invalidateTags, reset, close, destroy, info, stats } =
    inner;
  const methods = {
    get,
    set,
    exists,
    remove,
    keys,
    size,
    evict,
    prune,
    invalidateTags,
    reset,
    close,
    destroy,
    info,
    stats,
  };
  return { ...methods, [Symbol.dispose]: () => inner.close() };
}

for (const { run } of storeContract(ownStore)) await run();
console.log("ok");
