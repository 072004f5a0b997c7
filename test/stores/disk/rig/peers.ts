// Other processes and threads, which run functions that a test writes in place.
import { buildSync } from "esbuild";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";
import type { Tools } from "./peer-program.js";

const PEER_PROGRAM = new URL("peer-program.ts", import.meta.url);

const bundles = new Map<string, string>();

/** Bundled once, so that a peer starts in the time that Node.js does. */
function bundleOf(program: URL): string {
  if (bundles.has(program.href)) return bundles.get(program.href)!;
  const dir = fs.mkdtempSync(join(tmpdir(), "memostash-peer-"));
  process.once("exit", () => fs.rmSync(dir, { recursive: true }));
  // For what is left out of the bundle.
  fs.symlinkSync(
    fileURLToPath(new URL("../../../../node_modules", import.meta.url)),
    join(dir, "node_modules"),
    "junction",
  );
  const outfile = join(dir, "peer.mjs");
  buildSync({
    entryPoints: [fileURLToPath(program)],
    outfile,
    bundle: true,
    external: ["libsql"],
    platform: "node",
    format: "esm",
    target: "node20",
    banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
  });
  bundles.set(program.href, outfile);
  return outfile;
}

export interface Peer {
  /** `work` travels as its source, so it sees only its parameters. If the peer is killed, this never settles. */
  run<Result>(work: (tools: Tools, ...args) => Result, ...args: unknown[]): Promise<Awaited<Result>>;
  /** With SIGKILL, or for a thread `terminate`. */
  kill(): Promise<unknown>;
  /** Lets a process end by itself. Gives its exit code. */
  finish(): Promise<number>;
}

/** Reading extra certificates takes Node.js longer than all the rest of its start. */
const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };

export const PERMISSION_MODEL = process.allowedNodeEnvironmentFlags.has("--permission")
  ? "--permission"
  : "--experimental-permission";

const running = new Set<Peer>();

export async function startPeer(
  kind: "process" | "thread" = "process",
  { descriptors = 0, program = PEER_PROGRAM, flags = [] as string[] } = {},
): Promise<Peer> {
  const node = [process.execPath, "--expose-gc", ...flags, bundleOf(program)];
  const [command, ...args] = descriptors ? ["sh", "-c", `ulimit -n ${descriptors} && exec "$@"`, "sh", ...node] : node;
  const other =
    kind === "thread"
      ? new Worker(bundleOf(program), { execArgv: [] })
      : spawn(command, args, { stdio: ["ignore", "inherit", "inherit", "ipc"], serialization: "advanced", env });
  const exited = once(other, "exit");
  const waiting = new Map();
  const answerTo = (id) => new Promise<never>((resolve, reject) => waiting.set(id, { resolve, reject }));
  other.on("message", ({ id, result, error }) =>
    error ? waiting.get(id).reject(new Error(error)) : waiting.get(id).resolve(result),
  );
  const peer: Peer = {
    run(work, ...args) {
      const message = { id: waiting.size, source: String(work), args };
      if (other instanceof Worker) other.postMessage(message);
      else other.send(message);
      return answerTo(message.id);
    },
    kill() {
      running.delete(peer);
      if (other instanceof Worker) void other.terminate();
      else other.kill("SIGKILL");
      return exited;
    },
    async finish() {
      if (!(other instanceof Worker)) other.disconnect();
      return (await exited)[0];
    },
  };
  running.add(peer);
  await answerTo(0);
  return peer;
}

export function startPeers(count: number, kind: "process" | "thread" = "process"): Promise<Peer[]> {
  return Promise.all(Array.from({ length: count }, () => startPeer(kind)));
}

export async function killPeers() {
  await Promise.all([...running].map((peer) => peer.kill()));
}
