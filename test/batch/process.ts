// One of two processes whose batches overlap. It starts when told to.
import { once } from "node:events";
import { Redis } from "ioredis";
import { diskStore, memoizeBatch } from "memostash";
import { redisStore } from "memostash/redis";

const [place, ...ids] = process.argv.slice(2);
const client = /^\d+$/.test(place) ? new Redis({ host: "127.0.0.1", port: Number(place) }) : undefined;
const store = client ? redisStore({ client, commandTimeout: "15s" }) : diskStore({ dir: place });

const loaded: string[] = [];
const user = memoizeBatch(
  async (asked: string[]) => {
    loaded.push(...asked);
    return asked.map((id) => `user ${id}`);
  },
  store,
  { name: "users", lockTimeout: "1h" },
);

process.send!("ready");
await once(process, "message");
const results = await user.many(ids);
await store.close();
client?.disconnect();
process.send!({ loaded, results }, () => process.disconnect());
