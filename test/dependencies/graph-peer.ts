// One process of a fleet that runs a graph. Its arguments are the graph, the store and whether it knows all the functions.
import { Redis } from "ioredis";
import { diskStore, layeredStore, memoryStore, type AnyStore } from "memostash";
import { redisStore } from "memostash/redis";
import { program, type Command } from "./graph.js";

const { nodes, dir, port, prefix, layered, knowsAll } = JSON.parse(process.argv[2]!);
const shared = port
  ? redisStore({ client: new Redis({ host: "127.0.0.1", port }), prefix, commandTimeout: "15s" })
  : diskStore({ dir });
const store: AnyStore = layered ? layeredStore([memoryStore(), shared]) : shared;
const obey = program(nodes, store, !port, knowsAll);

process.on("disconnect", () => process.exit());
process.on("message", async (command: Command & { changes: number }) => {
  // A memory layer hears of changes a little later, and in order. The count of them is the last thing that each writes.
  while (layered && command.changes > 0 && (await store.get("changes")) !== command.changes) {
    await new Promise((resolve) => setTimeout(resolve, 2));
  }
  const reply = await obey(command);
  if (layered && command.verb !== "call") await store.set("changes", command.changes + 1);
  process.send!(reply);
});
