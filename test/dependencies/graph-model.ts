// Drives a random graph with random changes, and knows for each call its answer and exactly what has to run.
import { utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { scratchDirectory } from "../memoize/stores.js";
import { ARGUMENTS, callsOf, compute, MEANS } from "./graph.js";
import type { Cell, Command, Node, Reply, World } from "./graph.js";

const NODES = 7;

export interface Fleet {
  /** `choice` is a random number, by which to pick a process. */
  send(command: Command, choice: number): Promise<Reply>;
  /** Gives the keys. */
  evict?(): Promise<string[]>;
  restart?(choice: number): unknown;
}

export async function checkGraph(seed: number, steps: number, start: (nodes: Node[]) => Fleet) {
  let state = seed * 7919;
  const below = (limit: number) => (state = (state * 48271) % 0x7fffffff) % limit;
  const directory = scratchDirectory();
  const paths = ["a", "b"].map((name) => join(directory, name));
  const texts = new Map<string, string>();
  let edits = 0;
  // Every edit keeps the size and the modification time.
  const write = (path: string, text = `f${1000 + ++edits}`) => {
    texts.set(path, text);
    writeFileSync(path, text);
    utimesSync(path, 1000, 1000);
  };
  for (const path of paths) write(path);
  const nodes = Array.from({ length: NODES }, (_, node): Node => {
    const callees = Array.from({ length: node < NODES - 2 ? 1 + below(3) : 0 }, () => node + below(NODES - node));
    return { callees, file: paths[below(7)], readsSetting: below(6) === 0 };
  });
  const world: World = { data: nodes.map(() => Array.from({ length: ARGUMENTS }, () => ++edits)), setting: 1 };
  const cells = nodes.flatMap((_, node) => world.data[node]!.map((_, argument): Cell => [node, argument]));

  /** For each result that should be cached, all that it rests on. */
  const cached = new Map<string, Set<string>>();
  const drop = (cause: string) => cached.forEach((causes, name) => causes.has(cause) && cached.delete(name));
  const uncached = (cell: Cell): string => compute(nodes, world, cell, uncached) as string;
  const load = (cell: Cell, runs: string[]): string[] => {
    const name = String(cell);
    if (cached.has(name)) return runs;
    runs.push(name);
    const { file, readsSetting } = nodes[cell[0]]!;
    const inner = callsOf(nodes, world, cell).flatMap((one) => (load(one, runs), [...cached.get(String(one))!]));
    cached.set(name, new Set([name, `node${cell[0]}`, file ?? "", readsSetting ? "setting" : "", ...inner]));
    return runs;
  };

  const fleet = start(nodes);
  const history: string[] = [];
  const send = (verb: Command["verb"], cell: Cell) => fleet.send({ verb, cell, world }, below(1000));
  const expectRun = async (verb: "call" | "refresh", cell: Cell) => {
    const { answer, runs } = await send(verb, cell);
    const story = `seed ${seed}: ${history.slice(-12).join("; ")}`;
    expect(answer, story).to.equal(uncached(cell));
    expect(runs.sort(), story).to.eql(load(cell, []).sort());
  };

  for (let step = 0; step < steps; step++) {
    const cell = cells[below(cells.length)]!;
    const path = paths[below(paths.length)]!;
    const others = ["edit", "rewrite", "setting", "evict", "restart"] as const;
    const action = below(5) < 3 ? "call" : [...MEANS, ...others][below(MEANS.length + others.length)]!;
    history.push(`${action} ${cell}`);
    if (action === "call") await expectRun(action, cells[below(1 + cells.indexOf(cell))]!);
    else if (action === "rewrite") write(path, texts.get(path));
    else if (action === "restart") await fleet.restart?.(below(1000));
    else if (action === "edit") {
      write(path);
      drop(path);
    } else if (action === "setting") {
      world.setting++;
      drop("setting");
    } else if (action === "evict") {
      const keys = (await fleet.evict?.()) ?? [];
      for (const one of keys.length > 0 ? cells : []) {
        if (keys.includes((await send("key", one)).answer as string)) cached.delete(String(one));
      }
    } else {
      world.data[cell[0]]![cell[1]] = ++edits;
      drop(action === "clear" ? `node${cell[0]}` : String(cell));
      await (action === "refresh" ? expectRun(action, cell) : send(action, cell));
    }
  }
}
