// Runs, in another process or thread, the functions that a test sends it. See peers.ts.
import fs from "node:fs";
import { parentPort } from "node:worker_threads";
import * as memostash from "memostash";
import * as values from "./values.js";

const send = (message) => (parentPort ? parentPort.postMessage(message) : process.send!(message));

export const tools = {
  ...memostash,
  ...values,
  fs,
  /** The program of a SQLite peer puts its own in place of this. */
  open: (dir: string, options = {}) => memostash.diskStore({ dir, ...options }),
  /** Lasts from one function to the next. */
  kept: {},
  block: (milliseconds) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds),
};

export type Tools = typeof tools;

(parentPort ?? process).on("message", async ({ id, source, args }) => {
  try {
    // tsx wraps named functions in calls of __name.
    const work = new Function("__name", `return ${source}`)((fn) => fn);
    send({ id, result: await work(tools, ...args) });
  } catch (error) {
    send({ id, error: error.stack });
  }
});
send({ id: 0 });
