// Counts, fails and holds up the calls of node:fs.
import fs from "node:fs";

const NAMES = Object.keys(fs)
  .filter((name) => name.endsWith("Sync") && !name.startsWith("exists"))
  .map((name) => name.slice(0, -"Sync".length));

export interface FileCall {
  name: string;
  blocking: boolean;
  args: unknown[];
  /** From 1. */
  number: number;
}

/** An error code fails the call. A promise holds an async call up until it settles. */
type Verdict = string | Promise<unknown> | undefined | void | false;

/** Asks `judge` before each call that is made while `work` runs. */
export async function intercepting<Result>(judge: (call: FileCall) => Verdict, work: () => Result) {
  const originals = { ...fs };
  let number = 0;
  let judging = false;
  const replace = (name: string, blocking: boolean) => {
    const property = blocking ? `${name}Sync` : name;
    const original = originals[property];
    fs[property] = (...args) => {
      if (judging) return original(...args);
      judging = true;
      let verdict: Verdict;
      try {
        verdict = judge({ name, blocking, args, number: ++number });
      } finally {
        judging = false;
      }
      if (!verdict) return original(...args);
      if (typeof verdict !== "string") return void verdict.finally(() => original(...args));
      // As in the kernel, a close that fails has still closed.
      if (name === "close") originals.closeSync(args[0]);
      const error = Object.assign(new Error(`${verdict}: made to fail, ${name}`), { code: verdict, syscall: name });
      if (blocking) throw error;
      process.nextTick(args.at(-1), error);
    };
  };
  for (const name of NAMES) for (const blocking of [true, false]) replace(name, blocking);
  try {
    return await work();
  } finally {
    for (const name of NAMES) for (const property of [name, `${name}Sync`]) fs[property] = originals[property];
  }
}

export async function callsOf(work: () => unknown): Promise<FileCall[]> {
  const calls: FileCall[] = [];
  await intercepting((call) => void calls.push(call), work);
  return calls;
}

/** Runs `intruder` from start to end just before the `n`th async call of `work`. False if `work` makes fewer. */
export async function intrudingAt(n: number, intruder: () => unknown, work: () => unknown): Promise<boolean> {
  let intrusion: Promise<unknown> | undefined;
  let calls = 0;
  await intercepting(
    ({ blocking }) => !blocking && ++calls === n && (intrusion = Promise.resolve().then(intruder)),
    async () => {
      await work();
      await intrusion;
    },
  );
  if (n === 1 && !intrusion) throw new Error("There was no call to intrude on");
  return intrusion !== undefined;
}

const creates = ({ name, args }: FileCall) => name === "mkdir" || (name === "open" && /^w/.test(String(args[1])));

export const fullDisk = (call: FileCall) => (call.name === "write" || call.name === "mkdir") && "ENOSPC";

export const readOnlyDisk = (call: FileCall) =>
  (creates(call) ||
    (call.name === "open" && call.args[1] !== "r") ||
    /^(rename|unlink|rmdir|f?utimes|chmod)$/.test(call.name)) &&
  "EROFS";

/** What `work` throws or rejects with. */
export async function failureOf(work: () => unknown) {
  try {
    await work();
  } catch (error) {
    return error;
  }
  return undefined;
}
