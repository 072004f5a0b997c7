// How long a new process takes to load the package, as users load it, beside lru-cache.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { median, printTable, quick } from "./measure.js";

const ROUNDS = quick ? 1 : 41;
const checkout = fileURLToPath(new URL("..", import.meta.url));

/** Each uses what it has loaded, so that nothing is saved by putting off what every program needs. */
const PROGRAMS = {
  "lru-cache": ["lru-cache", 'new loaded.LRUCache({ max: 10 }).set("a", 1).get("a")'],
  memostash: ["memostash", "loaded.memoize((n) => n)(1)"],
  "memostash with a disk store": ["memostash", "loaded.memoize((n) => n, loaded.diskStore())(1)"],
} as const;

type Times = { loading: number; withUse: number };

function time(type: "module" | "commonjs", specifier: string, use: string): Times {
  const program = `
    const start = performance.now();
    const loaded = ${type === "module" ? "await import" : "require"}("${specifier}");
    const loading = performance.now() - start;
    if (${use} !== 1) throw new Error("A wrong answer");
    const withUse = performance.now() - start;
    console.log(JSON.stringify({ loading, withUse }));`;
  // On the standard input, since --eval would load node:crypto and others beforehand.
  return JSON.parse(
    execFileSync(process.execPath, [`--input-type=${type}`], { cwd: checkout, input: program, encoding: "utf8" }),
  );
}

const rows: string[][] = [];
for (const type of ["module", "commonjs"] as const) {
  const rounds = Array.from({ length: ROUNDS }, () =>
    Object.values(PROGRAMS).map(([specifier, use]) => time(type, specifier, use)),
  );
  for (const [i, name] of Object.keys(PROGRAMS).entries()) {
    const cells = (["loading", "withUse"] as const).flatMap((part) => {
      const [own, peer] = [i, 0].map((which) => median(rounds.map((round) => round[which]![part]))) as [number, number];
      return [own.toFixed(1), (own / peer).toFixed(1)];
    });
    rows.push([name, type === "module" ? "import" : "require", ...cells]);
  }
}
printTable(["Package", "By", "Loading, ms", "Times lru-cache", "With a first result, ms", "Times lru-cache"], rows);
