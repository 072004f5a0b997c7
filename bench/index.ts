// npm run bench -- [one of WITHOUT_DATA below | hit-ratio DIR] [--quick] [--beside FOLDER]
// Without a name, runs all that need no data. --quick only shows that they run: its figures mean nothing.
// --beside compares with the build of memostash in FOLDER, in place of the peers.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { cpus, release, type } from "node:os";
import { join, resolve } from "node:path";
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
const COMPARING_BUILDS = ["speed", "batch", "dependencies", "sqlite", "redis"];
const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

function refuse(message: string): never {
  console.error(message);
  process.exit(2);
}

function takeOtherBuild(args: string[]): string | undefined {
  const at = args.findIndex((arg) => /^--beside(=|$)/.test(arg));
  if (at === -1) return undefined;
  const given = args.splice(at, 1)[0]!.slice("--beside=".length) || args.splice(at, 1)[0];
  if (!given) refuse("--beside needs the folder of a built package.");
  // npm runs this at the package's root, wherever the command was typed.
  const folder = resolve(process.env.INIT_CWD ?? "", given);
  const missing = ["package.json", "dist"].find((name) => !existsSync(join(folder, name)));
  if (missing) refuse(`--beside needs the folder of a built package, and ${folder} has no ${missing}.`);
  return folder;
}

const args = process.argv.slice(2);
const otherBuild = takeOtherBuild(args);
const all = otherBuild ? COMPARING_BUILDS : WITHOUT_DATA;
const choices = otherBuild ? all : [...all, "hit-ratio"];
const named = args[0] !== undefined && !args[0].startsWith("-") ? args.shift()! : undefined;
if (named && !choices.includes(named)) {
  refuse(`There is no benchmark "${named}"${otherBuild ? " for --beside" : ""}. Choose from ${choices.join(", ")}.`);
}
if (otherBuild) args.push(`--beside=${otherBuild}`);

console.log(`Node.js ${process.version}, ${type()} ${release()}, ${cpus().length} cores of ${cpus()[0]?.model}`);
const failed: string[] = [];
for (const name of named ? [named] : all) {
  console.log(`\n## ${name}\n`);
  const { status, signal } = spawnSync(process.execPath, ["--import", "tsx", here(`${name}.ts`), ...args], {
    stdio: "inherit",
    env: { ...process.env, TSX_TSCONFIG_PATH: here("tsconfig.json") },
  });
  if (status !== 0) failed.push(name);
  if (signal) break;
}
if (failed.length > 0) {
  console.error(`\nFailed: ${failed.join(", ")}`);
  process.exit(1);
}
