// A program of memoized functions that call each other. It is given the world with each command, and so can run anywhere.
import { readFileSync } from "node:fs";
import { memoize, type AnyStore } from "memostash";
import { calls, files, value } from "memostash/dependencies";
import { after, all, type MaybePromise } from "../../src/base/task.js";

export const ARGUMENTS = 3;

export interface Node {
  /** Later nodes, or itself with a smaller argument. */
  readonly callees: number[];
  readonly file: string | undefined;
  readonly readsSetting: boolean;
}

export interface World {
  /** By node and argument. Nothing notices an edit: an invalidation must follow it. */
  readonly data: number[][];
  setting: number;
}

export type Cell = readonly [node: number, argument: number];
export const MEANS = ["invalidate", "expire", "refresh", "tag", "remove", "clear"] as const;
export type Command = { cell: Cell; world: World; verb: "call" | "key" | (typeof MEANS)[number] };
export type Reply = { answer: unknown; runs: string[] };

/** Which calls a run makes depends on its data, so the graph changes as it goes. */
export function callsOf(nodes: Node[], { data }: World, [node, argument]: Cell): Cell[] {
  const datum = data[node]![argument]!;
  return nodes[node]!.callees.flatMap((callee, i): Cell[] => {
    if (callee === node) return argument > 0 ? [[node, argument - 1]] : [];
    return (datum + i) % 4 === 0 ? [] : [[callee, (argument + datum + i) % ARGUMENTS]];
  });
}

export function compute(nodes: Node[], world: World, cell: Cell, call: (cell: Cell) => MaybePromise<string>) {
  const { file, readsSetting } = nodes[cell[0]]!;
  const own = [world.data[cell[0]]![cell[1]], file && readFileSync(file, "utf8"), readsSetting && world.setting];
  return after(all(callsOf(nodes, world, cell).map(call)), (inner) => `(${[...own.filter(Boolean), ...inner]})`);
}

/** Unless it `knowsAll`, a function is defined only when a command names it or a run calls it. */
export function program(nodes: Node[], store: AnyStore, sync: boolean, knowsAll = true) {
  let world: World;
  const runs: string[] = [];
  const defined: ReturnType<typeof define>[] = [];
  const functionOf = (node: number) => (defined[node] ??= define(node));

  function define(node: number) {
    const { file, readsSetting, callees } = nodes[node]!;
    const body = (argument: number): MaybePromise<string> => {
      runs.push(String([node, argument]));
      return compute(nodes, world, [node, argument], ([callee, given]) => functionOf(callee)(given));
    };
    const dependsOn = [
      ...(callees.length > 0 ? [calls()] : []),
      ...(file ? [files(file)] : []),
      ...(readsSetting ? [value(() => world.setting)] : []),
    ];
    const tags = (_: unknown, argument: number) => [`${node},${argument}`];
    return memoize(body, { store, name: `node${node}`, async: !sync, dependsOn, tags });
  }

  if (knowsAll) nodes.forEach((_, node) => functionOf(node));
  return async ({ cell: [node, argument], verb, world: now }: Command): Promise<Reply> => {
    world = now;
    const fn = functionOf(node);
    const act = async () => {
      if (verb === "call") return fn(argument);
      if (verb === "tag") return store.invalidateTags(`${node},${argument}`);
      return verb === "remove" ? store.remove(await fn.cache.key(argument)) : fn.cache[verb](argument);
    };
    return { answer: await act(), runs: runs.splice(0) };
  };
}
