/*
 * Processes that are timed in turns. A shared machine has slow spells that last for seconds and can double a time, so
 * two processes that run one after the other cannot be compared. Here all stay alive, one runs at a time, and a turn
 * is far shorter than a spell.
 */
import { fork, spawnSync, type ChildProcess } from "node:child_process";
import { on, once } from "node:events";
import { availableParallelism } from "node:os";
import { median, quick } from "./measure.js";

const TURNS = quick ? 1 : 15;

/** Each core has spells of its own, so all turns are taken on the last. */
export const CORE_OF_TURNS = String(availableParallelism() - 1);

/** Whether this process is a `Player`. */
export const takesTurns = process.send !== undefined;

/** A script in a process of its own. Each of its calls of `sample` is a series of turns. */
export class Player {
  private readonly child: ChildProcess;
  private readonly messages: AsyncIterator<unknown[]>;
  private readonly exit: Promise<unknown[]>;

  constructor(
    script: URL,
    private readonly args: string[],
    env = process.env,
  ) {
    this.child = fork(script, [...args, ...(quick ? ["--quick"] : [])], {
      execArgv: ["--expose-gc", "--import", "tsx"],
      stdio: ["ignore", "ignore", "inherit", "ipc"],
      env,
    });
    this.messages = on(this.child, "message");
    this.exit = once(this.child, "exit");
  }

  get pid(): number {
    return this.child.pid!;
  }

  /** Waits until it has prepared a series, and gives its label. Gives nothing if the script has come to its end. */
  nextSeries(): Promise<string | undefined> {
    return this.nextMessage();
  }

  async takeTurn(): Promise<number> {
    this.child.send("go");
    return (await this.nextMessage<number>())!;
  }

  endSeries(): void {
    this.child.send("end");
  }

  /** It is not killed, so that it can remove its files and stop its server. */
  async dismiss(): Promise<void> {
    if (this.child.connected) this.child.disconnect();
    await this.exit;
  }

  private async nextMessage<Message>(): Promise<Message | undefined> {
    const end = this.exit.then(([code]) => {
      if (code !== 0) throw new Error(`The benchmark failed for ${this.args.join(", ")}`);
      return undefined;
    });
    return Promise.race([this.messages.next().then(({ value }) => value[0] as Message), end]);
  }
}

/** This moves only the main thread, and does nothing where there is no taskset. */
export function keepToCores(pid: number, list: string): void {
  spawnSync("taskset", ["--pid", "--cpu-list", list, String(pid)]);
}

/** Plays the series that all have prepared. Gives each player's figures, one for each turn. */
export async function playSeries(players: Player[], isEnough: (turns: number) => boolean): Promise<number[][]> {
  for (const player of players) keepToCores(player.pid, CORE_OF_TURNS);
  const figures = players.map((): number[] => []);
  for (let turns = 0; !isEnough(turns); turns++) {
    for (const [i, player] of players.entries()) figures[i]!.push(await player.takeTurn());
  }
  for (const player of players) {
    keepToCores(player.pid, `0-${CORE_OF_TURNS}`);
    player.endSeries();
  }
  return figures;
}

/** Runs `script`, which has one series, once with each list of arguments. Gives each process's figures. */
export async function inTurns(script: URL, argumentLists: string[][]): Promise<number[][]> {
  const players: Player[] = [];
  try {
    for (const args of argumentLists) {
      players.push(new Player(script, args));
      await players.at(-1)!.nextSeries();
    }
    const figures = await playSeries(players, (turns) => turns === TURNS);
    await Promise.all(players.map((player) => player.nextSeries()));
    return figures;
  } finally {
    await Promise.all(players.map((player) => player.dismiss()));
  }
}

/** The median of the ratios, turn by turn. */
export function ratioOf(figures: number[], peer: number[]): number {
  return median(figures.map((figure, turn) => figure / peer[turn]!));
}

export interface Series {
  /** Tells apart the series of one process. */
  readonly label?: string;
  /** How many figures a process takes that runs by itself. A player takes one for each turn that it is given. */
  readonly samples?: number;
}

/** Calls `measure` again and again, and gives its figures. */
export async function sample(
  measure: () => number | Promise<number>,
  { label = "", samples = TURNS }: Series = {},
): Promise<number[]> {
  const figures: number[] = [];
  while (takesTurns ? await isGivenTurn(figures.at(-1) ?? label) : figures.length < samples) {
    figures.push(await measure());
  }
  return figures;
}

async function isGivenTurn(report: number | string): Promise<boolean> {
  const dismissed = new AbortController();
  const abort = (): void => dismissed.abort();
  process.once("disconnect", abort);
  try {
    process.send!(report);
    const [answer] = await once(process, "message", { signal: dismissed.signal });
    return answer === "go";
  } finally {
    process.off("disconnect", abort);
  }
}
