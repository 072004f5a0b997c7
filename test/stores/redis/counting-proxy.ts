// Counts round trips without a clock: all that a client says before it falls quiet is one, and gets its answers at once.
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { HOST } from "./servers.js";

/** The client is in this process, so it is done once the event loop has turned this often without a byte from it. */
const QUIET_TURNS = 10;
const LAST_COMMAND = "ECHO end-of-round\r\n";
const LAST_ANSWER = "$12\r\nend-of-round\r\n";

export async function untilQuiet(progress: () => number): Promise<void> {
  for (let quiet = 0, seen = progress(); quiet < QUIET_TURNS; seen = progress()) {
    await nextTurn();
    quiet = progress() === seen ? quiet + 1 : 0;
  }
}

export interface CountingProxy {
  readonly port: number;
  /** Those that `work` causes, whether or not it waits for them. */
  roundTrips(work: () => unknown): Promise<number>;
  close(): void;
}

export async function startCountingProxy(serverPort: number): Promise<CountingProxy> {
  let rounds = 0;
  let open = 0;
  const outgoing: Socket[] = [];
  const noteSocket = (message: unknown) => outgoing.push((message as { socket: Socket }).socket);
  subscribe("net.client.socket", noteSocket);

  function relay(client: Socket): void {
    const server = connect({ host: HOST, port: serverPort, noDelay: true });
    const asked: Buffer[] = [];
    let answers = Buffer.alloc(0);
    let busy = false;
    // Bytes that are still in the kernel, either way, are no quiet.
    const progress = () => {
      const far = outgoing.find((socket) => socket.localPort === client.remotePort);
      const inTransit = far && (far.bytesWritten !== client.bytesRead || far.bytesRead !== client.bytesWritten);
      return inTransit ? NaN : asked.length;
    };
    const beginRound = async () => {
      if (busy || asked.length === 0) return;
      busy = true;
      open++;
      await untilQuiet(progress);
      rounds++;
      server.write(Buffer.concat([...asked.splice(0), Buffer.from(LAST_COMMAND)]));
    };
    client.on("data", (chunk: Buffer) => (asked.push(chunk), void beginRound()));
    server.on("data", (chunk: Buffer) => {
      answers = Buffer.concat([answers, chunk]);
      if (answers.subarray(-LAST_ANSWER.length).toString() !== LAST_ANSWER) return;
      client.write(answers.subarray(0, -LAST_ANSWER.length));
      [answers, busy] = [Buffer.alloc(0), false];
      open--;
      void beginRound();
    });
    client.on("error", () => {}).on("close", () => server.destroy());
    server.on("error", () => {}).on("close", () => client.destroy());
  }

  const proxy = createServer({ noDelay: true }, relay).listen(0, HOST);
  await once(proxy, "listening");
  const settle = () => untilQuiet(() => (open > 0 ? NaN : rounds));
  return {
    port: (proxy.address() as AddressInfo).port,
    async roundTrips(work) {
      await settle();
      const before = rounds;
      await work();
      await settle();
      return rounds - before;
    },
    close() {
      unsubscribe("net.client.socket", noteSocket);
      proxy.close();
    },
  };
}
