// A store as it could be written by hand against release 991a8c0, with only the methods that stores had then.
import { memoryStore } from "memostash";
import { storeContract, type ContractStoreOptions } from "memostash/testing";

const READING = ["get", "exists", "keys", "size", "info", "stats"] as const;
const CHANGING = ["set", "remove", "evict", "prune", "invalidateTags", "reset", "close", "destroy"] as const;

function ownStore(options: ContractStoreOptions) {
  const inner = memoryStore(options);
  const names = [...READING, ...CHANGING];
  const methods = Object.fromEntries(names.map((name) => [name, inner[name].bind(inner)]));
  return { ...(methods as Pick<typeof inner, (typeof names)[number]>), [Symbol.dispose]: () => inner.close() };
}

for (const { run } of storeContract(ownStore)) await run();
console.log("ok");
