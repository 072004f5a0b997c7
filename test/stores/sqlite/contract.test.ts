import { layeredStore, memoryStore } from "memostash";
import { storeContract } from "memostash/testing";
import { useFakeClock } from "../fixtures.js";
import { withFile } from "./rig/file.js";
import { open } from "./rig/open.js";

let path;
let count = 0;
const fresh = (options) => open(`${path}.${count++}`, options);

const stores = {
  sqliteStore: [fresh, { copies: true }],
  "sqliteStore().async": [(options) => fresh(options).async, { copies: true }],
  "layeredStore of memory and SQLite": [
    ({ maxN, maxSize, ...options }) =>
      layeredStore([memoryStore({ maxN, maxSize }), fresh({ maxN, maxSize })], options),
    { evictionOrder: false },
  ],
};

for (const [kind, [makeStore, abilities]] of Object.entries(stores)) {
  describe(kind, () => {
    const clock = useFakeClock();
    withFile((file) => (path = file));
    for (const { name, run } of storeContract(makeStore, { ...abilities, advanceTime: clock.tick })) it(name, run);
  });
}
