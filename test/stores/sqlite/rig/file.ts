import fs from "node:fs";
import { join } from "node:path";
import { IN_MEMORY, withDirectory } from "../../disk/rig/directory.js";
import { startPeer as startDiskPeer } from "../../disk/rig/peers.js";
import type { Peer } from "../../machine/medium.js";
import { connect } from "./open.js";

const program = new URL("peer-program.ts", import.meta.url);

/** Its tools include those of open.ts. */
export const startPeer = (kind: "process" | "thread" = "process", flags: string[] = []): Promise<Peer> =>
  startDiskPeer(kind, { program, flags: ["--disable-warning=ExperimentalWarning", ...flags] });

export const startPeers = (count: number, kind?: "process" | "thread") =>
  Promise.all(Array.from({ length: count }, () => startPeer(kind)));

/** Gives each test of the enclosing suite a path at which there is no file yet. */
export function withFile(receive: (path: string) => void, under = IN_MEMORY) {
  withDirectory((dir) => {
    fs.mkdirSync(dir);
    receive(join(dir, "cache.db"));
  }, under);
}

/** Takes the write lock, and gives the function that lets it go. */
export function holdLock(path: string) {
  const database = connect(path);
  database.exec("BEGIN IMMEDIATE");
  return () => database.exec("COMMIT");
}

/** An `onEvent` that collects errors. */
export function listening() {
  const errors = [];
  return { errors, onEvent: (event) => event.type === "error" && errors.push(event.error) };
}
