/* Replays access traces through the memory store. Usage: npx tsx bench/hit-ratio.ts DIR [--chart FILE] */
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { gunzipSync } from "node:zlib";
import { isKeyMissing, memoryStore } from "memostash";

const POLICIES = ["fifo", "lru", "tinylfu", "optimal"] as const;
type Policy = (typeof POLICIES)[number];

interface Point {
  entries: number;
  lruHits: number;
  percent: Record<Policy, number>;
}

interface Curve {
  name: string;
  /** One for each of SCALES. */
  points: Point[];
}

/** Multiples of a trace's table size. */
const SCALES = [1 / 4, 1 / 2, 1, 2, 4, 8];
const TABLE_POINT = SCALES.indexOf(1);
const DEFAULT_ENTRIES = 1000;
const ENTRIES: Record<string, number> = { "lirs-sprite": 500 };
const TRACE_FILE = /(?<!^LICENSE.*)\.txt(\.gz)?$/;

function readTrace(path: string): string[] {
  const bytes = readFileSync(path);
  const text = (path.endsWith(".gz") ? gunzipSync(bytes) : bytes).toString();
  return text.split(/\r?\n/).filter((line) => line !== "");
}

function storeHits(keys: string[], maxN: number, evict: Exclude<Policy, "optimal">): number {
  const store = memoryStore({ maxN, evict });
  let hits = 0;
  for (const key of keys) {
    if (isKeyMissing(store.get(key))) store.set(key, true);
    else hits++;
  }
  return hits;
}

/** Belady's policy: evicts the entry whose next use is furthest away, which may be the one just added. */
function optimalHits(keys: string[], maxN: number): number {
  const nextUse = new Int32Array(keys.length);
  const seenAt = new Map<string, number>();
  for (let now = keys.length - 1; now >= 0; now--) {
    nextUse[now] = seenAt.get(keys[now]!) ?? keys.length;
    seenAt.set(keys[now]!, now);
  }

  // An entry is known by the time of its next use. Times that have passed stay in the heap, below all that matter.
  const awaited = new Uint8Array(keys.length + 1);
  const heap: number[] = [];
  let hits = 0;
  let entries = 0;
  nextUse.forEach((next, now) => {
    awaited[next] = 1;
    push(heap, next);
    if (awaited[now]) hits++;
    else if (entries < maxN) entries++;
    else awaited[popLargest(heap)] = 0;
  });
  return hits;
}

function push(heap: number[], value: number): void {
  let index = heap.length;
  for (; index > 0 && heap[(index - 1) >> 1]! < value; index = (index - 1) >> 1) heap[index] = heap[(index - 1) >> 1]!;
  heap[index] = value;
}

function popLargest(heap: number[]): number {
  const largest = heap[0]!;
  const last = heap.pop()!;
  let index = 0;
  for (let child = 1; child < heap.length; child = 2 * index + 1) {
    if (child + 1 < heap.length && heap[child + 1]! > heap[child]!) child++;
    if (heap[child]! <= last) break;
    heap[index] = heap[child]!;
    index = child;
  }
  if (heap.length > 0) heap[index] = last;
  return largest;
}

function measure(dir: string, file: string): Curve {
  const name = file.replace(TRACE_FILE, "");
  const keys = readTrace(join(dir, file));
  const percentOf = (hits: number) => (100 * hits) / keys.length;
  const points = SCALES.map((scale) => {
    const entries = scale * (ENTRIES[name] ?? DEFAULT_ENTRIES);
    const lruHits = storeHits(keys, entries, "lru");
    const percent = {
      fifo: percentOf(storeHits(keys, entries, "fifo")),
      lru: percentOf(lruHits),
      tinylfu: percentOf(storeHits(keys, entries, "tinylfu")),
      optimal: percentOf(optimalHits(keys, entries)),
    };
    return { entries, lruHits, percent };
  });
  return { name, points };
}

const grouped = (count: number) => count.toLocaleString("en-US");
const lead = ({ percent }: Point) => percent.tinylfu - percent.lru;

function table(curves: Curve[]): string {
  const rows = curves.map(({ name, points }) => {
    const { entries, lruHits, percent } = points[TABLE_POINT]!;
    const worst = points.reduce((a, b) => (lead(b) < lead(a) ? b : a));
    return [
      name,
      grouped(entries),
      ...POLICIES.map((policy) => percent[policy].toFixed(2) + (policy === "lru" ? ` (${grouped(lruHits)})` : "")),
      `${lead(worst) > 0 ? "+" : ""}${lead(worst).toFixed(2)} at ${grouped(worst.entries)}`,
    ];
  });
  const means = POLICIES.map((policy) => {
    const sum = curves.reduce((total, { points }) => total + points[TABLE_POINT]!.percent[policy], 0);
    return (sum / curves.length).toFixed(2);
  });
  const head = ["Trace", "Entries", "fifo", "lru (hits)", "tinylfu", "Optimal", "tinylfu minus lru, at worst"];
  const rule = head.map((_, column) => (column === 0 ? "---" : "--:"));
  return [head, rule, ...rows, ["mean", "", ...means, ""]].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

/** An image cannot know the colour of the page behind it, so these are mid-tones that show on white and on black. */
const INK = "#768390";
const STROKES: Record<Policy, string> = {
  fifo: `stroke="${INK}" stroke-width="1.5" stroke-dasharray="1.5 3"`,
  lru: `stroke="#d9730d" stroke-width="2"`,
  tinylfu: `stroke="#2f81f7" stroke-width="3"`,
  optimal: `stroke="${INK}" stroke-width="1.5" stroke-dasharray="6 4"`,
};
const COLUMNS = 3;
const PANEL = { width: 290, height: 220 };
const PLOT = { left: 45, top: 30, width: 220, height: 160 };
const LEGEND_HEIGHT = 36;

function label(x: number, y: number, text: string, attributes = ""): string {
  return `<text x="${x}" y="${y}" ${attributes}>${text.replaceAll("&", "&amp;").replaceAll("<", "&lt;")}</text>`;
}

function panel({ name, points }: Curve, position: number): string {
  const x = (index: number) => (index * PLOT.width) / (points.length - 1);
  const y = (percent: number) => Number((PLOT.height * (1 - percent / 100)).toFixed(1));
  const left = (position % COLUMNS) * PANEL.width + PLOT.left;
  const top = Math.floor(position / COLUMNS) * PANEL.height + LEGEND_HEIGHT + PLOT.top;
  return [
    `<g transform="translate(${left} ${top})">`,
    label(0, -10, name, `font-size="14" font-weight="bold"`),
    ...[0, 25, 50, 75, 100].flatMap((percent) => [
      `<path d="M0 ${y(percent)}h${PLOT.width}" stroke="${INK}" opacity="0.25"/>`,
      label(-6, y(percent) + 4, `${percent}%`, `text-anchor="end"`),
    ]),
    ...points.map(({ entries }, index) => label(x(index), PLOT.height + 17, grouped(entries), `text-anchor="middle"`)),
    ...POLICIES.map((policy) => {
      const line = points.map(({ percent }, index) => `${x(index)},${y(percent[policy])}`).join(" ");
      return `<polyline points="${line}" fill="none" stroke-linejoin="round" ${STROKES[policy]}/>`;
    }),
    "</g>",
  ].join("\n");
}

function chart(curves: Curve[]): string {
  const width = COLUMNS * PANEL.width;
  const height = Math.ceil(curves.length / COLUMNS) * PANEL.height + LEGEND_HEIGHT;
  const title = "Hit ratio against the number of entries";
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" height="${height}"`,
    `  role="img" font-family="system-ui, sans-serif" font-size="12" fill="${INK}">`,
    `<title>${title}</title>`,
    label(PLOT.left, 22, title, `font-size="15"`),
    ...POLICIES.toReversed().flatMap((policy, index) => {
      const x = width / 2 + 25 + index * 105;
      return [`<path d="M${x} 17h28" ${STROKES[policy]}/>`, label(x + 34, 22, policy, `font-size="14"`)];
    }),
    ...curves.map(panel),
    "</svg>\n",
  ].join("\n");
}

const { positionals, values } = parseArgs({ allowPositionals: true, options: { chart: { type: "string" } } });
const [dir] = positionals;
const files = dir === undefined ? [] : readdirSync(dir).filter((file) => TRACE_FILE.test(file));
if (dir === undefined || files.length === 0) {
  console.error("Usage: npx tsx bench/hit-ratio.ts DIR [--chart FILE]");
  console.error("DIR holds traces named *.txt or *.txt.gz, with one key a line.");
  process.exit(2);
}
const curves = files.sort().map((file) => measure(dir, file));
console.log(table(curves));
if (values.chart !== undefined) writeFileSync(values.chart, chart(curves));
