import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import type { Library } from "./clients.js";

export interface Burst {
  library: Library;
  /** Of one server, or of a Cluster's. */
  ports: number[];
  calls: number;
  /** In megabytes. Default: 1024. */
  heap?: number;
  tagged?: boolean;
  layered?: boolean;
}

export interface BurstReport {
  answered: number;
  stored: number;
  errors: string[];
  /** In bytes, garbage included. */
  peakHeap: number;
  seconds: number;
}

/** Distinct cold calls all at once, with the store's default timeout, in a process with a capped heap. */
export async function redisBurst(burst: Burst): Promise<BurstReport> {
  const program = fileURLToPath(new URL("burst-program.ts", import.meta.url));
  const args = ["--import=tsx", `--max-old-space-size=${burst.heap ?? 1024}`, program, JSON.stringify(burst)];
  const { stdout } = await promisify(execFile)(process.execPath, args);
  return JSON.parse(stdout) as BurstReport;
}
