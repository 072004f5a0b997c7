import { layeredStore, memoryStore } from "memostash";
import { describeContract } from "./rig/contract.js";

for (const face of ["sync", "async"]) {
  describeContract(
    `layeredStore of memory and SQLite, ${face}`,
    { evictionOrder: false },
    ({ maxN, maxSize, ...options }, open) => {
      const sqlite = open({ maxN, maxSize });
      return layeredStore([memoryStore({ maxN, maxSize }), face === "sync" ? sqlite : sqlite.async], options);
    },
  );
}
