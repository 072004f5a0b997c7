import { fork, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { scratchDirectory } from "../memoize/stores.js";
import { describeWithRedis, newPrefix } from "../stores/redis/fixtures.js";
import { checkGraph } from "./graph-model.js";
import { useRedis } from "./places.js";
import { bundle, env } from "./programs.js";

let script: string | undefined;

/** Two processes call the functions, and are restarted at random. A third only invalidates, and never loads a caller. */
async function checkFleet(seed: number, where: object) {
  script ??= bundle(`import "./graph-peer.ts";`);
  const peers: (ChildProcess | undefined)[] = [];
  let changes = 0;
  try {
    await checkGraph(seed, 120, (nodes) => ({
      async send(command, choice) {
        const place = choice % (command.verb === "call" || command.verb === "refresh" ? 2 : 3);
        const settings = JSON.stringify({ nodes, knowsAll: place < 2, ...where });
        const peer = (peers[place] ??= fork(script!, [settings], { env, execArgv: [] }));
        peer.send({ ...command, changes });
        if (command.verb !== "call") changes++;
        return (await once(peer, "message"))[0];
      },
      restart(choice) {
        peers[choice % 3]?.kill();
        peers[choice % 3] = undefined;
      },
    }));
  } finally {
    for (const peer of peers) peer?.kill();
  }
}

function describeFleets(kind: string, newPlace: () => object) {
  for (const layered of [false, true]) {
    it(`answers as an uncached run would in ${layered ? "memory over " : ""}${kind}, and runs only what a change has reached`, async () => {
      for (const seed of layered ? [1] : [2, 3]) await checkFleet(seed + 10 * kind.length, { ...newPlace(), layered });
    });
  }
}

describe("a random graph of functions across processes", () => {
  describeFleets("disk", () => ({ dir: scratchDirectory() }));
  describeWithRedis("with a server", () => {
    const redis = useRedis();
    describeFleets("Redis", () => ({ port: redis.server.port, prefix: newPrefix() }));
  });
});
