// Each kind of place that holds entries: how a build opens a store on it, and how its content is saved and put back.
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import Keyv from "keyv";
import { classes } from "../fixtures/release-991a8c0/program.js";
import type { Server } from "../stores/redis/servers.js";

export interface Place {
  sync: boolean;
  open(build);
  save(folder: string): unknown;
  restore(folder: string): unknown;
  remove(): unknown;
}

const readJson = (file: string) => JSON.parse(fs.readFileSync(file, "utf8"));
const writeRows = (file: string, rows: unknown[]) =>
  fs.writeFileSync(file, `[\n${rows.map((row) => JSON.stringify(row)).join(",\n")}\n]\n`);

export function directory(): Place {
  const dir = fs.mkdtempSync(join(tmpdir(), "memostash-release-"));
  return {
    sync: true,
    open: (build) => build.diskStore({ dir, classes }),
    save: (folder) => fs.cpSync(dir, join(folder, "disk"), { recursive: true }),
    restore: (folder) => fs.cpSync(join(folder, "disk"), dir, { recursive: true }),
    remove: () => fs.rmSync(dir, { recursive: true }),
  };
}

function inMap(file: string, sync: boolean, open: (build, rows: Map<string, string>) => unknown): Place {
  const rows = new Map<string, string>();
  return {
    sync,
    open: (build) => open(build, rows),
    save: (folder) => writeRows(join(folder, file), [...rows]),
    restore: (folder) => readJson(join(folder, file)).forEach(([key, value]) => rows.set(key, value)),
    remove: () => rows.clear(),
  };
}

export function backend(): Place {
  return inMap("rows.json", true, (build, rows) =>
    build.createStore(
      {
        get: (key) => rows.get(key),
        set: (key, value) => rows.set(key, value),
        delete: (key) => rows.delete(key),
        keys: () => rows.keys(),
      },
      { classes },
    ),
  );
}

export function keyv(): Place {
  return inMap("keyv.json", false, (build, store) => build.keyvStore(new Keyv({ store }), { classes }));
}

/** Keys are saved as the commands that make them, since what DUMP gives depends on the version of Redis. */
export function redis({ admin }: Server): Place {
  const recreate = {
    string: async (key) => ["set", await admin.getBuffer(key)],
    hash: async (key) => ["hset", ...Object.entries(await admin.hgetallBuffer(key)).flat()],
    set: async (key) => ["sadd", ...(await admin.smembersBuffer(key))],
    zset: async (key) => ["zadd", ...(await admin.zrangeBuffer(key, 0, -1, "WITHSCORES")).reverse()],
  };
  return {
    sync: false,
    open: (build) => build.redisStore({ client: admin, classes, commandTimeout: "15s" }),
    async save(folder) {
      const rows = [];
      for (const key of (await admin.keys("*")).sort()) {
        const [command, ...args] = await recreate[await admin.type(key)](key);
        rows.push({
          key,
          command,
          ttl: await admin.pttl(key),
          args: args.map((arg) => Buffer.from(arg).toString("base64")),
        });
      }
      writeRows(join(folder, "redis.json"), rows);
    },
    async restore(folder) {
      for (const { key, command, ttl, args } of readJson(join(folder, "redis.json"))) {
        await admin.call(command, key, ...args.map((arg) => Buffer.from(arg, "base64")));
        if (ttl > 0) await admin.pexpire(key, ttl);
      }
    },
    remove: () => admin.flushall(),
  };
}
