/*
 * Processes that are timed in turns. A shared machine has slow spells that last for seconds and can double a time, so
 * two processes that run one after the other cannot be compared. Here all stay alive, one runs at a time, and a turn
 * is far shorter than a spell.
 */
import { fork, spawnSync, type ChildProcess } from "node:child_process";
import { on, once } from "node:events";
import { availableParallelism } from "node:os";
import { median, quick } from "./measure.js";

/** In milliseconds. */
const WARM_UP = quick ? 0 : 400;
const TURN = quick ? 0 : 25;
const TURNS = quick ? 1 : 15;

/** Runs `script` once with each list of arguments. Gives each process's figures, one for each turn. */
export async function inTurns(script: URL, argumentLists: string[][]): Promise<number[][]> {
  const execArgv = ["--expose-gc", ...(script.pathname.endsWith(".ts") ? ["--import", "tsx"] : [])];
  const players: { child: ChildProcess; takeTurn(): Promise<number>; exit: Promise<unknown> }[] = [];
  try {
    for (const args of argumentLists) {
      const child = fork(script, [...args, ...(quick ? ["--quick"] : [])], { execArgv });
      const exit = once(child, "exit").then(([code]) => {
        if (code !== 0) throw new Error(`The benchmark failed for ${args.join(", ")}`);
      });
      const nextMessage = async (): Promise<number> => (await Promise.race([once(child, "message"), exit]))![0];
      players.push({ child, exit, takeTurn: () => (child.send("go"), nextMessage()) });
      await nextMessage();
      keepToOneCore(child);
    }
    const figures = players.map((): number[] => []);
    for (let turn = 0; turn < TURNS; turn++) {
      for (const [i, { takeTurn }] of players.entries()) figures[i]!.push(await takeTurn());
    }
    return figures;
  } finally {
    for (const { child } of players) if (child.connected) child.send("stop");
    await Promise.all(players.map(({ exit }) => exit));
  }
}

/** Each core has spells of its own. This moves only the main thread, and does nothing where there is no taskset. */
function keepToOneCore({ pid }: ChildProcess): void {
  spawnSync("taskset", ["--pid", "--cpu-list", String(availableParallelism() - 1), String(pid)]);
}

/** The median of the ratios, turn by turn. */
export function ratioOf(figures: number[], peer: number[]): number {
  return median(figures.map((figure, turn) => figure / peer[turn]!));
}

/** For a script that `inTurns` runs. Settles after its last turn. */
export async function onEachTurn(measure: () => number | Promise<number>): Promise<void> {
  const messages = on(process, "message");
  process.send!(0);
  for await (const [message] of messages) {
    if (message === "stop") break;
    process.send!(await measure());
  }
  process.disconnect();
}

/** Each turn gives nanoseconds for each of the `calls` that `round` makes. `prepare` is not timed. */
export async function timeInTurns(calls: number, round: () => unknown, prepare?: () => void): Promise<void> {
  const timeFor = async (milliseconds: number): Promise<number> => {
    const end = performance.now() + milliseconds;
    let [spent, rounds] = [0, 0];
    do {
      prepare?.();
      const before = performance.now();
      await round();
      spent += performance.now() - before;
      rounds++;
    } while (performance.now() < end);
    // The mean, so that garbage collection counts.
    return (spent * 1e6) / rounds / calls;
  };
  await timeFor(WARM_UP);
  await onEachTurn(() => timeFor(TURN));
}
