// npm run bench -- [one of WITHOUT_DATA below | hit-ratio DIR] [--quick]
// Without a name, runs all that need no data. --quick only shows that they run: its figures mean nothing.
import { spawnSync } from "node:child_process";
import { cpus, release, type } from "node:os";
import { fileURLToPath } from "node:url";

const WITHOUT_DATA = [
  "speed",
  "memory",
  "behaviour",
  "codec",
  "disk-scale",
  "sqlite",
  "redis",
  "batch",
  "dependencies",
  "import",
];
const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

const args = process.argv.slice(2);
const named = args[0] !== undefined && !args[0].startsWith("-") ? args.shift()! : undefined;
if (named && ![...WITHOUT_DATA, "hit-ratio"].includes(named)) {
  console.error(`There is no benchmark "${named}". Choose from ${WITHOUT_DATA.join(", ")} and hit-ratio.`);
  process.exit(2);
}

console.log(`Node.js ${process.version}, ${type()} ${release()}, ${cpus().length} cores of ${cpus()[0]?.model}`);
for (const name of named ? [named] : WITHOUT_DATA) {
  console.log(`\n## ${name}\n`);
  const { status } = spawnSync(process.execPath, ["--import", "tsx", here(`${name}.ts`), ...args], {
    stdio: "inherit",
    env: { ...process.env, TSX_TSCONFIG_PATH: here("tsconfig.json") },
  });
  if (status !== 0) process.exit(1);
}
