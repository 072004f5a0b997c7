// A program for Node.js that the bundlers take in whole.
import { Cached, diskStore, layeredStore, memoize, memoryStore } from "memostash";

let runs = 0;
const count = memoize(() => ++runs, layeredStore([memoryStore(), diskStore()]), { name: "count" });
const descriptor = Cached()({}, "count", { value: () => ++runs });
const counter = { count: descriptor.value };
console.log(count(), count(), counter.count(), counter.count(), typeof Reflect.getMetadata);
