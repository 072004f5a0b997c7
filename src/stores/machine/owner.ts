// An owner is the name of a thread. It is written into each lock and temporary file that the thread makes, so that
// other threads and processes can tell whether their maker still runs.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { hostname } from "node:os";
import { threadId } from "node:worker_threads";
import { digestText } from "../../base/digest.js";
import { wait, type Task } from "../../base/task.js";
import { maySeeProcesses } from "./deno.js";

/**
 * `<machine>-<process>-<thread>-<start>`, such as `9f2c41d0-812-812-53107`. The start is the thread's start time in
 * /proc, which tells it from a later thread with the same id. It is 0 where there is no /proc.
 */
export const OWNER_PATTERN = "[0-9a-f]{8}-\\d+-\\d+-\\d+";

let self: string | undefined;

export function thisOwner(): string {
  return (self ??= describeSelf());
}

function describeSelf(): string {
  // With a random machine id, this thread and all others take each other for remote, and so go by heartbeats.
  if (!maySeeProcesses()) return `${randomBytes(4).toString("hex")}-${process.pid}-${threadId}-0`;
  // Process ids mean something only within one boot of one machine, and within one container.
  const machine = (...parts: string[]): string => digestText(hostname(), ...parts).slice(0, 8);
  try {
    const [pid, , tid] = fs.readlinkSync("/proc/thread-self").split("/");
    const { start } = parseStat(fs.readFileSync("/proc/thread-self/stat", "latin1"));
    const boot = fs.readFileSync("/proc/sys/kernel/random/boot_id", "latin1");
    if (Number(pid) === process.pid)
      return `${machine(boot, fs.readlinkSync("/proc/self/ns/pid"))}-${pid}-${tid}-${start}`;
  } catch {
    // This is not Linux, or /proc may not be read.
  }
  return `${machine()}-${process.pid}-${threadId}-0`;
}

function parseStat(text: string): { state: string | undefined; start: string | undefined } {
  // The command's name comes in parentheses, and may itself hold spaces and parentheses: `812 (my (app)) S 1 ...`.
  const fields = text.slice(text.lastIndexOf(")") + 2).split(" ");
  return { state: fields[0], start: fields[19] };
}

/** How `livenessOf` reads /proc. An async store passes a reader that does not block. */
interface WholeFileReader {
  /** Gives `undefined` if there is no such file. */
  readFile(path: string): Task<Buffer | undefined>;
}

export const blockingReader: WholeFileReader = {
  readFile(path) {
    try {
      return wait(fs.readFileSync(path));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ENOENT") return wait(undefined);
      throw error;
    }
  },
};

/** Asks the operating system whether the thread `owner` still runs. For one on another machine, that is "unknown". */
export function* livenessOf(files: WholeFileReader, owner: string): Task<"alive" | "dead" | "unknown"> {
  const [machine, pid, thread, start] = owner.split("-");
  // Without a start time, an owner that matches this thread may be an earlier process that had the same id.
  if (owner === thisOwner()) return start === "0" ? "unknown" : "alive";
  if (machine !== thisOwner().split("-")[0] || !(Number(pid) > 0)) return "unknown";
  try {
    // Signal 0 is not sent. It only asks whether the process exists.
    process.kill(Number(pid), 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH" ? "dead" : "unknown";
  }
  if (start === "0") return "unknown";
  try {
    const stat = yield* files.readFile(`/proc/${pid}/task/${thread}/stat`);
    const now = stat && parseStat(stat.toString("latin1"));
    return now && now.start === start && now.state !== "Z" && now.state !== "X" ? "alive" : "dead";
  } catch {
    return "unknown";
  }
}

export const NONCE_PATTERN = "[0-9a-z]+";

let noncePrefix: string | undefined;
let nonceCount = 0;

/** A short name that no other write has, in any process. */
export function newNonce(): string {
  return (noncePrefix ??= randomBytes(6).toString("hex")) + (nonceCount++).toString(36);
}
