// Real redis-server processes on free loopback ports.
import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer, type AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";

export const HOST = "127.0.0.1";

const realSetTimeout = setTimeout;

/** Waits for another process, also under a fake clock. */
export async function until(condition: () => unknown): Promise<void> {
  const deadline = performance.now() + 15_000;
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`Still false: ${String(condition)}`);
    await new Promise((resolve) => realSetTimeout(resolve, 5));
  }
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, HOST);
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

export class Server {
  /** For looking behind the store's back. */
  admin!: Redis;
  private process!: ChildProcess;
  private readonly dir = mkdtempSync(join(tmpdir(), "memostash-redis-"));
  private readonly killAtExit = () => this.process.kill("SIGKILL");

  private constructor(
    readonly port: number,
    private readonly settings: string[],
    private readonly configFile: string[] = [],
  ) {}

  static async start(...settings: string[]): Promise<Server> {
    const server = new Server(await freePort(), settings);
    await server.restart();
    return server;
  }

  static async startSentinel(name: string, primary: Server): Promise<Server> {
    const server = new Server(await freePort(), ["--sentinel"]);
    server.configFile.push(join(server.dir, "sentinel.conf"));
    writeFileSync(server.configFile[0]!, `sentinel monitor ${name} ${HOST} ${primary.port} 1\n`);
    await server.restart();
    return server;
  }

  get url(): string {
    return `redis://${HOST}:${this.port}`;
  }

  async restart(): Promise<void> {
    const args = ["--bind", HOST, "--port", String(this.port), "--save", "", "--dir", this.dir, ...this.settings];
    const child = (this.process = spawn("redis-server", [...this.configFile, ...args], {
      stdio: ["ignore", "pipe", "inherit"],
    }));
    process.once("exit", this.killAtExit);
    await new Promise<void>((resolve, reject) => {
      let log = "";
      child.stdout.on("data", (chunk) => /ready to accept|\+monitor/i.test((log += chunk)) && resolve());
      child.once("error", reject);
      child.once("exit", () => reject(new Error(log)));
    });
    this.admin = new Redis({ host: HOST, port: this.port });
    await this.admin.ping();
  }

  /** It keeps its connections and answers nothing. */
  pause(): void {
    this.process.kill("SIGSTOP");
  }

  resume(): void {
    this.process.kill("SIGCONT");
  }

  async kill(): Promise<void> {
    if (this.process.signalCode) return;
    process.off("exit", this.killAtExit);
    this.admin.disconnect();
    this.process.kill("SIGKILL");
    await once(this.process, "exit");
  }

  async stop(): Promise<void> {
    await this.kill();
    rmSync(this.dir, { recursive: true });
  }
}

const SLOT_RANGES = [
  [0, 5460],
  [5461, 10_922],
  [10_923, 16_383],
] as const;

export async function startCluster(): Promise<Server[]> {
  const servers: Server[] = [];
  const busPorts: number[] = [];
  for (const [i, range] of SLOT_RANGES.entries()) {
    const busPort = await freePort();
    const server = await Server.start(
      ...["--cluster-enabled", "yes", "--cluster-port", String(busPort), "--cluster-announce-ip", HOST],
    );
    await server.admin.call("cluster", "set-config-epoch", i + 1);
    await server.admin.call("cluster", "addslotsrange", ...range);
    for (const [j, other] of servers.entries())
      await server.admin.call("cluster", "meet", HOST, other.port, busPorts[j]!);
    servers.push(server);
    busPorts.push(busPort);
  }
  await untilClusterIsUp(servers);
  return servers;
}

export async function untilClusterIsUp(servers: Server[]): Promise<void> {
  for (const { admin } of servers) await until(async () => (await admin.cluster("INFO")).includes("cluster_state:ok"));
}

/** Every key on these servers that begins with `start`. */
export async function keysIn(servers: Server[], start = ""): Promise<string[]> {
  const keys = await Promise.all(servers.map(({ admin }) => admin.keys("*")));
  return keys.flat().filter((key) => key.startsWith(start));
}
