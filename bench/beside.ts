/*
 * Compares this checkout's build with another. A round starts a process for each build, on the same script, and the
 * two take turns. V8 compiles each process a little differently, so no one round decides: a row gets new rounds until
 * those on one side of the limit are well ahead.
 */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { median, printRow, quick, showFigure } from "./measure.js";
import { Player, playSeries, ratioOf } from "./turns.js";

const MOST_SLOWDOWN = 1.1;
const DECIDING_LEAD = 3;
const MOST_ROUNDS = quick ? 1 : 11;
const FEWEST_TURNS = quick ? 1 : 5;
/** In milliseconds, for both builds together. */
const SHORTEST_SERIES = quick ? 0 : 500;

/** The folder of the other build, if there is one. */
export const beside = process.argv.find((arg) => arg.startsWith("--beside="))?.slice("--beside=".length);

/** One run of a script. It makes a row for each series that the script has. */
export interface Case {
  /** Its parts, from the general to the particular, are joined by slashes. */
  readonly name: string;
  readonly script: URL;
  readonly args: string[];
  /** Of a figure of which more is better. Default: it is a time. */
  readonly unit?: string | undefined;
}

interface Round {
  readonly ours: number;
  readonly theirs: number;
  readonly slowdown: number;
}

type Builds = Record<"ours" | "theirs", NodeJS.ProcessEnv>;

/** Prints the rows of the cases that the command names, or else of all. Any row that is not "ok" fails the process. */
export async function compareBuilds(cases: Case[]): Promise<void> {
  const chosen = chosenOf(cases);
  const dir = mkdtempSync(join(tmpdir(), "memostash-beside-"));
  try {
    const builds = {
      ours: environmentFor(fileURLToPath(new URL("..", import.meta.url)), join(dir, "ours.json")),
      theirs: environmentFor(beside!, join(dir, "theirs.json")),
    };
    const head = ["Work", "This build", "The other", "Slowdown", "Range", "Rounds", "Verdict"];
    printRow(head);
    printRow(head.map(() => "---"));
    for (const work of chosen) {
      for (const [label, rounds] of await playUntilDecided(work, builds)) report(work, label, rounds);
    }
  } finally {
    rmSync(dir, { recursive: true });
  }
}

function chosenOf(cases: Case[]): Case[] {
  const names = process.argv.slice(2).filter((arg) => !arg.startsWith("-"));
  const chosen = names.flatMap((name) => {
    const matches = cases.filter((work) => `${work.name}/`.startsWith(`${name}/`));
    if (matches.length > 0) return matches;
    throw new Error(`There is no work "${name}". Choose from ${cases.map((work) => work.name).join(", ")}`);
  });
  return names.length > 0 ? chosen : cases;
}

/** Makes tsx take "memostash" from the package in `folder`. Both builds are found this way, so that they load alike. */
function environmentFor(folder: string, tsconfig: string): NodeJS.ProcessEnv {
  const { exports } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const paths = Object.fromEntries(
    Object.entries<{ import?: { node: string } }>(exports).flatMap(([subpath, entry]) =>
      entry.import ? [[subpath.replace(".", "memostash"), [join(folder, entry.import.node)]]] : [],
    ),
  );
  const usual = fileURLToPath(new URL("tsconfig.json", import.meta.url));
  writeFileSync(tsconfig, JSON.stringify({ extends: usual, compilerOptions: { paths } }));
  return { ...process.env, TSX_TSCONFIG_PATH: tsconfig };
}

/** Gives the rounds of each series, by its label. */
async function playUntilDecided(work: Case, builds: Builds): Promise<Map<string, Round[]>> {
  const rows = new Map<string, Round[]>();
  for (let played = 0; played < MOST_ROUNDS; played++) {
    for await (const [label, round] of playRound(work, builds, played % 2 === 0)) {
      rows.set(label, [...(rows.get(label) ?? []), round]);
    }
    if (rows.size === 0) throw new Error(`${work.name} measured nothing`);
    if ([...rows.values()].every((rounds) => verdictOf(rounds) !== "UNSURE")) break;
  }
  return rows;
}

async function* playRound(work: Case, builds: Builds, oursFirst: boolean): AsyncGenerator<[label: string, Round]> {
  const inOrder = <Item>(pair: Item[]): Item[] => (oursFirst ? pair : pair.toReversed());
  const players = inOrder([builds.ours, builds.theirs]).map((env) => new Player(work.script, work.args, env));
  try {
    for (;;) {
      const [label] = await Promise.all(players.map((player) => player.nextSeries()));
      if (label === undefined) return;
      const end = performance.now() + SHORTEST_SERIES;
      const figures = await playSeries(players, (turns) => turns >= FEWEST_TURNS && performance.now() >= end);
      const [ours, theirs] = inOrder(figures) as [number[], number[]];
      const slowdown = work.unit ? ratioOf(theirs, ours) : ratioOf(ours, theirs);
      yield [label, { ours: median(ours), theirs: median(theirs), slowdown }];
    }
  } finally {
    await Promise.all(players.map((player) => player.dismiss()));
  }
}

/** A verdict stands once it is reached, though the other series of its case may need more rounds. */
function verdictOf(rounds: Round[]): "ok" | "SLOWER" | "UNSURE" {
  let lead = 0;
  for (const { slowdown } of rounds) {
    lead += slowdown <= MOST_SLOWDOWN ? 1 : -1;
    if (Math.abs(lead) === DECIDING_LEAD) return lead > 0 ? "ok" : "SLOWER";
  }
  return "UNSURE";
}

function report({ name, unit }: Case, label: string, rounds: Round[]): void {
  const slowdowns = rounds.map(({ slowdown }) => slowdown);
  const verdict = verdictOf(rounds);
  printRow([
    label ? `${name}: ${label}` : name,
    showFigure(median(rounds.map(({ ours }) => ours)), unit),
    showFigure(median(rounds.map(({ theirs }) => theirs)), unit),
    median(slowdowns).toFixed(2),
    `${Math.min(...slowdowns).toFixed(2)} to ${Math.max(...slowdowns).toFixed(2)}`,
    String(rounds.length),
    quick ? "" : verdict,
  ]);
  if (!quick && verdict !== "ok") process.exitCode = 1;
}
