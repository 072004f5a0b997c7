// Gives the nanoseconds that a new process takes to import a library. It has no TypeScript loader, which would count.
import { execFileSync } from "node:child_process";
import { sample } from "../turns.js";

const library = process.argv[3]!;
const program = `
  const start = performance.now();
  await import(${JSON.stringify(import.meta.resolve(library))});
  console.log((performance.now() - start) * 1e6);`;
await sample(() => Number(execFileSync(process.execPath, ["--input-type=module", "--eval", program])));
