// Uses every option that involves a timer, and then has nothing more to do.
import { diskStore, layeredStore, memoize, memoryStore } from "memostash";

for (const store of [memoryStore(), layeredStore([memoryStore(), diskStore()])]) {
  for (const timeout of ["1d", "90d", Infinity] as const) {
    await memoize(async () => "value", store, { name: `kept ${timeout}`, maxAge: timeout, timeout })();

    let runs = 0;
    const hangsAfterOnce = async () => (runs++ === 0 ? "value" : new Promise(() => {}));
    const cached = memoize(hangsAfterOnce, store, {
      name: `stale ${timeout}`,
      maxAge: 0,
      staleWhileRevalidate: "1d",
      timeout,
    });
    await cached();
    await cached();
  }
}
console.log(
  "still pending:",
  process.getActiveResourcesInfo().filter((kind) => kind === "Timeout"),
);
