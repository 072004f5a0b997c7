import { diskStore, layeredStore, memoryStore } from "memostash";
import { storeContract } from "memostash/testing";
import { useFakeClock } from "./fixtures.js";

/** The limits go to each layer, and the other options to the stack. */
const stacked =
  (layers) =>
  ({ maxN, maxSize, ...options }) =>
    layeredStore(layers({ maxN, maxSize }), options);

// The slowest layer does not see the reads that a faster one answers, so a stack has no exact order.
const stores = {
  "memoryStore, lru and fifo": [(options) => memoryStore(options), { copies: false }],
  "memoryStore, tinylfu": [
    (options) => memoryStore({ ...options, evict: "tinylfu" }),
    { copies: false, evictionOrder: false },
  ],
  "memoryStore with clone": [(options) => memoryStore({ ...options, clone: true }), { copies: true }],
  diskStore: [(options) => diskStore(options), { copies: true }],
  "diskStore().async": [(options) => diskStore(options).async, { copies: true }],
  "layeredStore of memory and disk": [
    stacked((limits) => [memoryStore(limits), diskStore(limits)]),
    { evictionOrder: false },
  ],
  "layeredStore, nested": [
    stacked((limits) => [
      layeredStore([memoryStore({ ...limits, maxN: Math.min(limits.maxN ?? 1, 1) }), memoryStore(limits)]),
      layeredStore([memoryStore(limits), memoryStore(limits)]),
    ]),
    { evictionOrder: false },
  ],
  "layeredStore, async": [
    stacked((limits) => [memoryStore(limits), diskStore(limits).async]),
    { evictionOrder: false },
  ],
};

for (const [kind, [makeStore, abilities]] of Object.entries(stores)) {
  describe(kind, () => {
    const clock = useFakeClock();
    for (const { name, run } of storeContract(makeStore, { ...abilities, advanceTime: clock.tick })) {
      it(name, run);
    }
  });
}
