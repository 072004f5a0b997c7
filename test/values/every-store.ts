import { diskStore, memoryStore } from "memostash";
import { redisStore } from "memostash/redis";
import { scratchDirectory } from "../memoize/stores.js";
import { describeWithRedis, newPrefix } from "../stores/redis/fixtures.js";
import { Server } from "../stores/redis/servers.js";

/** Runs `suite` on each kind of store that does not hand back the very object that it was given. */
export function describeOnCopyingStores(title: string, suite: (open, persistent: boolean) => void) {
  describe(`${title} in memory, with clone`, () => suite((options) => memoryStore({ clone: true, ...options }), false));
  describe(`${title} on disk`, () => suite((options) => diskStore({ dir: scratchDirectory(), ...options }), true));
  describeWithRedis(`${title} in Redis`, () => {
    let server: Server;
    before(async () => (server = await Server.start()));
    after(() => server.stop());
    suite(
      (options) => redisStore({ client: server.admin, prefix: newPrefix(), commandTimeout: "15s", ...options }),
      true,
    );
  });
}
