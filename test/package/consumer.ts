// A user's project outside the checkout, with the packed tarball installed in it.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const checkout = fileURLToPath(new URL("../..", import.meta.url));
export const scratch = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "memostash-package-")));
export const project = join(scratch, "project");
export const requireInProject = createRequire(join(project, "package.json"));

/** What `npm run` sets would make npm work on the checkout instead. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(npm_(package|lifecycle|config_local)|NODE_OPTIONS)/.test(name)),
);

/** Returns the output, or throws with it. */
export function run(command: string, args: string[], cwd = project): string {
  const { status, stdout, stderr, error } = spawnSync(command, args, { cwd, env, encoding: "utf8", timeout: 600_000 });
  if (status !== 0) throw new Error(`${command} ${args.join(" ")} failed\n${error ?? ""}${stdout}${stderr}`);
  return stdout;
}

export function node(...args: string[]): string {
  return run(process.execPath, args);
}

export function write(path: string, content: string | object): string {
  const target = join(project, path);
  fs.mkdirSync(join(target, ".."), { recursive: true });
  fs.writeFileSync(target, typeof content === "string" ? content : JSON.stringify(content));
  return target;
}

export function emptyProject(name: string): string {
  const dir = join(scratch, name);
  fs.mkdirSync(dir);
  fs.writeFileSync(join(dir, "package.json"), '{ "private": true }');
  return dir;
}

export function tsc(version: number, dir: string): void {
  node(`node_modules/typescript-${version}/bin/tsc`, "-p", dir);
}

export let tarball: string;
/** The oldest Node.js that we support, and the newest with long-term support. */
export const nodes = { "20.19.0": "", "26.x": "" };

export const mochaHooks = {
  beforeAll() {
    run("npm", ["pack", "--pack-destination", scratch], checkout);
    tarball = join(
      scratch,
      fs.readdirSync(scratch).find((name) => name.endsWith(".tgz")),
    );
    fs.cpSync(join(checkout, "test/package/project"), project, { recursive: true });
    run("npm", ["ci", "--ignore-scripts"]);
    run("npm", ["install", "--ignore-scripts", tarball]);
    for (const version of Object.keys(nodes)) {
      const dir = emptyProject(`node-${version}`);
      run("npm", ["install", `node@${version}`], dir);
      nodes[version] = join(dir, "node_modules/node/bin/node");
    }
  },
  afterAll() {
    fs.rmSync(scratch, { recursive: true });
  },
};
