// Says which thread made a lock or a temporary file, in a way that lets another tell whether that thread still runs.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { hostname } from "node:os";
import { threadId } from "node:worker_threads";
import { digestText } from "../../base/digest.js";
import type { Task } from "../../base/task.js";
import { maySeeProcesses } from "./deno.js";
import type { Files } from "./files.js";

/** `<machine>-<process>-<thread>-<start>`. The start is 0 where there is no /proc to check it against. */
export const OWNER_PATTERN = "[0-9a-f]{8}-\\d+-\\d+-\\d+";

let self: string | undefined;

export function thisOwner(): string {
  return (self ??= describeSelf());
}

function describeSelf(): string {
  // As on a machine of its own, it judges others by their heartbeats, and they do the same.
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
    // Not Linux, or not allowed to look.
  }
  return `${machine()}-${process.pid}-${threadId}-0`;
}

function parseStat(text: string): { state: string | undefined; start: string | undefined } {
  // The command's name comes in parentheses, and may hold anything.
  const fields = text.slice(text.lastIndexOf(")") + 2).split(" ");
  return { state: fields[0], start: fields[19] };
}

export function* livenessOf(files: Files, owner: string): Task<"alive" | "dead" | "unknown"> {
  const [machine, pid, thread, start] = owner.split("-");
  // Without its start, the process that has this id now may be another, even if it is this one.
  if (owner === thisOwner()) return start === "0" ? "unknown" : "alive";
  if (machine !== thisOwner().split("-")[0] || !(Number(pid) > 0)) return "unknown";
  try {
    // Signal 0 is not sent. It only asks whether the process exists.
    process.kill(Number(pid), 0);
    if (start === "0") return "unknown";
    const stat = yield* files.readFile(`/proc/${pid}/task/${thread}/stat`);
    const now = stat && parseStat(stat.toString("latin1"));
    return now && now.start === start && now.state !== "Z" && now.state !== "X" ? "alive" : "dead";
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH" ? "dead" : "unknown";
  }
}

export const NONCE_PATTERN = "[0-9a-z]+";

let noncePrefix: string | undefined;
let nonceCount = 0;

/** A short name that no other write has, in any process. */
export function newNonce(): string {
  return (noncePrefix ??= randomBytes(6).toString("hex")) + (nonceCount++).toString(36);
}
