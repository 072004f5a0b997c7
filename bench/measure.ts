import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";

export const quick = process.argv.includes("--quick");

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

/** Runs a script in a process of its own, so that no library's code shapes how V8 compiles another's. */
export function inOwnProcess<Result>(script: URL, ...args: string[]): Result {
  const flags = ["--import", "tsx", "--expose-gc", fileURLToPath(script), ...args, ...(quick ? ["--quick"] : [])];
  return JSON.parse(execFileSync(process.execPath, flags, { encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] }));
}

/** Without a unit, the figure is in nanoseconds. */
export function showFigure(figure: number, unit?: string): string {
  return unit || figure < 5000 ? `${figure.toFixed(0)} ${unit ?? "ns"}` : `${(figure / 1000).toFixed(0)} µs`;
}

export function printRow(cells: string[]): void {
  console.log(`| ${cells.join(" | ")} |`);
}

export function printTable(head: string[], rows: string[][]): void {
  for (const row of [head, head.map(() => "---"), ...rows]) printRow(row);
  console.log();
}
