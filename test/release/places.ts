// Each kind of place that holds entries: how a build opens a store on it, and how its content is saved and put back.
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { Redis } from "ioredis";
import Keyv from "keyv";
import Database from "libsql";
import type { Server } from "../stores/redis/servers.js";

/** How one process gets at a place. */
export interface Access {
  sync: boolean;
  open(build, classes: unknown[]);
}

export type Address = readonly [kind: keyof typeof ACCESS, where: string];

export interface Place extends Access {
  /** Present if another process can get at it too. */
  address?: Address;
  save(folder: string): unknown;
  restore(folder: string): unknown;
  remove(): unknown;
}

const readJson = (file: string) => JSON.parse(fs.readFileSync(file, "utf8"));
const writeRows = (file: string, rows: unknown[]) =>
  fs.writeFileSync(file, `[\n${rows.map((row) => JSON.stringify(row)).join(",\n")}\n]\n`);

const newFolder = () => fs.mkdtempSync(join(tmpdir(), "memostash-release-"));

/** A store leaves its connection open, so `disconnect` closes those that were made for it. */
function connecting<Connection>(connect: () => Connection, close: (connection: Connection) => unknown) {
  const connections: Connection[] = [];
  return {
    connect: () => connections[connections.push(connect()) - 1]!,
    disconnect: () => connections.splice(0).forEach(close),
  };
}

const ACCESS = {
  disk: (dir: string) => ({ sync: true, open: (build, classes) => build.diskStore({ dir, classes }) }),
  sqlite(file: string) {
    const { connect, disconnect } = connecting(
      () => new Database(file),
      (database) => database.close(),
    );
    return { sync: true, open: (build, classes) => build.sqliteStore({ database: connect(), classes }), disconnect };
  },
  redis(url: string) {
    const { connect, disconnect } = connecting(
      () => new Redis(url),
      (client) => client.disconnect(),
    );
    const open = (build, classes) => build.redisStore({ client: connect(), classes, commandTimeout: "15s" });
    return { sync: false, open, disconnect };
  },
};

export const accessTo = ([kind, where]: Address): Access => ACCESS[kind](where);

export function directory(): Place & { dir: string } {
  const dir = newFolder();
  return {
    ...ACCESS.disk(dir),
    dir,
    address: ["disk", dir],
    save: (folder) => fs.cpSync(dir, join(folder, "disk"), { recursive: true }),
    restore: (folder) => fs.cpSync(join(folder, "disk"), dir, { recursive: true }),
    remove: () => fs.rmSync(dir, { recursive: true }),
  };
}

export function sqlite(): Place {
  const dir = newFolder();
  const file = join(dir, "cache.db");
  const { disconnect, ...access } = ACCESS.sqlite(file);
  return {
    ...access,
    address: ["sqlite", file],
    save(folder) {
      // Until a checkpoint, recent writes are in a log beside the file.
      const database = new Database(file);
      database.exec("PRAGMA wal_checkpoint(TRUNCATE)");
      database.close();
      fs.writeFileSync(join(folder, "sqlite.db.gz"), gzipSync(fs.readFileSync(file)));
    },
    restore: (folder) => fs.writeFileSync(file, gunzipSync(fs.readFileSync(join(folder, "sqlite.db.gz")))),
    remove() {
      disconnect();
      fs.rmSync(dir, { recursive: true });
    },
  };
}

function inMap(
  file: string,
  sync: boolean,
  open: (build, classes: unknown[], rows: Map<string, string>) => unknown,
): Place {
  const rows = new Map<string, string>();
  return {
    sync,
    open: (build, classes) => open(build, classes, rows),
    save: (folder) => writeRows(join(folder, file), [...rows]),
    restore: (folder) => readJson(join(folder, file)).forEach(([key, value]) => rows.set(key, value)),
    remove: () => rows.clear(),
  };
}

export function backend(): Place {
  return inMap("rows.json", true, (build, classes, rows) =>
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
  return inMap("keyv.json", false, (build, classes, store) => build.keyvStore(new Keyv({ store }), { classes }));
}

/** Keys are saved as the commands that make them, since what DUMP gives depends on the version of Redis. */
export function redis({ admin, url }: Server): Place {
  const { disconnect, ...access } = ACCESS.redis(url);
  const recreate = {
    string: async (key) => ["set", await admin.getBuffer(key)],
    hash: async (key) => ["hset", ...Object.entries(await admin.hgetallBuffer(key)).flat()],
    set: async (key) => ["sadd", ...(await admin.smembersBuffer(key))],
    zset: async (key) => ["zadd", ...(await admin.zrangeBuffer(key, 0, -1, "WITHSCORES")).reverse()],
  };
  return {
    ...access,
    address: ["redis", url],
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
    remove() {
      disconnect();
      return admin.flushall();
    },
  };
}

/** Entries name a program's files relative to the working directory, so each test needs its own. Gives the way back. */
export function enterEmptyDirectory(): () => void {
  const [before, dir] = [process.cwd(), newFolder()];
  process.chdir(dir);
  return () => {
    process.chdir(before);
    fs.rmSync(dir, { recursive: true });
  };
}
