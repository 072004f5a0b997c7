// Speed beside the peers. Names of work after the command limit it to those; --peer leaves out all but the target's peer,
// and --chart=FILE draws the work that has several peers.
import { writeFileSync } from "node:fs";
import { beside, compareBuilds, type Case } from "./beside.js";
import { median, printTable, quick, showFigure } from "./measure.js";
import { chartOf, type Comparison } from "./speed/chart.js";
import { WORK } from "./speed/work.js";
import { inTurns, ratioOf } from "./turns.js";

interface Row {
  title: string;
  script: string;
  work: string;
  libraries: readonly string[];
  /** Default: a time. */
  unit?: string;
  target?: number | string;
}

const ASYNC_DISKS = ["memostash .async", "cache-manager-fs-hash", "cacache"];
const ROWS: Record<string, Row> = {
  ...Object.fromEntries(Object.entries(WORK).map(([work, row]) => [work, { ...row, script: "in-memory", work }])),
  editDistance: {
    title: "Edit distance by recursion on (i, j), for each cell",
    script: "recursion",
    work: "distance",
    libraries: ["memostash", "a Map"],
    target: 1.5,
  },
  depth: {
    title: "Depth of sync recursion",
    script: "recursion",
    work: "depth",
    libraries: ["memostash", "a Map"],
    unit: "levels",
    target: "3,500 levels",
  },
  import: { title: "Cold import", script: "import", work: "import", libraries: ["memostash", "lru-cache"], target: 4 },
  diskAdd: {
    title: "`.async` disk set of 1 kB, a new key",
    script: "on-disk",
    work: "add",
    libraries: ASYNC_DISKS,
    target: 0.8,
  },
  diskReplace: {
    title: "The same, replacing an entry",
    script: "on-disk",
    work: "replace",
    libraries: ASYNC_DISKS,
    target: 0.8,
  },
  diskGet: { title: "`.async` disk get of 1 kB", script: "on-disk", work: "get", libraries: ASYNC_DISKS, target: 0.8 },
  syncGet: {
    title: "Sync disk get",
    script: "on-disk",
    work: "get",
    libraries: ["memostash", "bare read"],
    target: 1.5,
  },
};

/** V8 compiles each process a little differently. The peers that no target is about have one, to keep the run short. */
const PROCESSES = quick ? 1 : 5;

const scriptOf = ({ script }: Row): URL => new URL(`speed/${script}.ts`, import.meta.url);

/** Each row, and again for each other set-up of ours that it times, such as "memostash, tinylfu". */
function casesOf([name, row]: [string, Row]): Case[] {
  return row.libraries
    .filter((library, i) => i === 0 || library.startsWith("memostash, "))
    .map((library, i) => ({
      name: i === 0 ? name : `${name}/${library.split(" ").at(-1)}`,
      script: scriptOf(row),
      args: [row.work, library],
      unit: row.unit,
    }));
}

async function compareWithPeers(): Promise<void> {
  const chosen = process.argv.slice(2).filter((arg) => !arg.startsWith("-"));
  const targets: string[][] = [];
  const others: string[][] = [];
  const comparisons: Comparison[] = [];

  for (const name of chosen.length > 0 ? chosen : Object.keys(ROWS)) {
    const row = ROWS[name];
    if (!row) throw new Error(`There is no work "${name}". Choose from ${Object.keys(ROWS).join(", ")}`);
    const libraries = process.argv.includes("--peer") ? row.libraries.slice(0, 2) : row.libraries;
    const samples = libraries.map((): number[] => []);
    for (let round = 0; round < PROCESSES; round++) {
      const players = (round === 0 ? libraries : libraries.slice(0, 2)).map((library) => [row.work, library]);
      for (const [i, figures] of (await inTurns(scriptOf(row), players)).entries()) samples[i]!.push(...figures);
    }
    const [ours, peer] = samples.map(median) as [number, number];
    const againstOurs = samples.map((figures) => ratioOf(figures, samples[0]!));
    const rest = againstOurs.slice(2);
    targets.push([
      row.title,
      showFigure(ours, row.unit),
      `${libraries[1]}, ${showFigure(peer, row.unit)}`,
      (1 / againstOurs[1]!).toFixed(2),
      String(row.target ?? ""),
    ]);
    const described = rest.map((ratio, i) => `${libraries[i + 2]} ${ratio.toPrecision(ratio < 100 ? 2 : 3)}`);
    if (rest.length === 0) continue;
    others.push([row.title, described.join("; ")]);
    const times = libraries.map((library, i) => [library, againstOurs[i]!] as const);
    if (row.script === "in-memory" && libraries[0] === "memostash" && !WORK[name]!.functions)
      comparisons.push({ title: row.title, times });
  }

  printTable(["Work", "Ours", "Peer", "Ours ÷ peer", "Target"], targets);
  if (others.length > 0) printTable(["Work", "Their time ÷ ours"], others);
  const chart = process.argv.find((arg) => arg.startsWith("--chart="))?.slice("--chart=".length);
  if (chart) writeFileSync(chart, chartOf(comparisons));
}

await (beside ? compareBuilds(Object.entries(ROWS).flatMap(casesOf)) : compareWithPeers());
