import { fork } from "node:child_process";
import { once } from "node:events";
import { expect } from "chai";
import { diskStore, layeredStore, memoizeBatch, memoryStore } from "memostash";
import { times } from "../core/runs/rig.js";
import { scratchDirectory } from "../memoize/stores.js";
import { connect, LIBRARIES } from "../stores/redis/clients.js";
import { describeWithRedis, newPrefix, storeOn } from "../stores/redis/fixtures.js";
import { Server } from "../stores/redis/servers.js";

describeWithRedis("batches on shared stores", () => {
  let server: Server;
  before(async () => (server = await Server.start()));
  after(() => server.stop());

  for (const kind of ["disk", "Redis"]) {
    it(`do not deadlock when two processes ask for the same ids in opposite orders, on ${kind}`, async () => {
      const place = kind === "disk" ? scratchDirectory() : String(server.port);
      const ids = times(300, String);
      const orders = [ids, ids.toReversed()];
      const children = orders.map((order) =>
        fork(new URL("process.ts", import.meta.url), [place, ...order], { execArgv: ["--import=tsx"] }),
      );
      await Promise.all(children.map((child) => once(child, "message")));
      const reports = await Promise.all(
        children.map(async (child) => (child.send("go"), (await once(child, "message"))[0])),
      );

      expect(reports.map(({ results }) => results)).to.eql(orders.map((order) => order.map((id) => `user ${id}`)));
      expect(reports.flatMap(({ loaded }) => loaded)).to.have.members(ids);
    });
  }

  for (const kind of ["disk", ...LIBRARIES] as const) {
    it(`load 10,000 ids at once, past every bound on work in flight, on memory over ${kind}`, async () => {
      const connected = kind === "disk" ? undefined : await connect(kind, [server.port]);
      const shared = connected ? storeOn(connected, newPrefix()) : diskStore({ dir: scratchDirectory() });
      const store = layeredStore([memoryStore(), shared]);
      const sizes: number[] = [];
      const double = memoizeBatch(async (ids: number[]) => (sizes.push(ids.length), ids.map((id) => id * 2)), store, {
        name: "double",
      });
      try {
        expect(await double.many(times(10_000, Number))).to.eql(times(10_000, (id) => id * 2));
        expect(sizes).to.eql([10_000]);
        // Callers wait only a second for the writes, and an async count waits for them all.
        expect(await (shared.async ?? shared).size()).to.equal(10_000);
      } finally {
        await store.destroy();
        connected?.close();
      }
    });
  }
});
