// A user's project outside the checkout, with the packed tarball installed in it.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const checkout = fileURLToPath(new URL("../..", import.meta.url));
/** A folder in which to keep what is installed from one run to the next, while working on a check. */
const kept = process.env.MEMOSTASH_PACKAGE_DIR;
export const scratch = fs.realpathSync(kept ?? fs.mkdtempSync(join(tmpdir(), "memostash-package-")));
export const project = join(scratch, "project");
export const requireInProject = createRequire(join(project, "package.json"));

/** What `npm run` sets would make npm work on the checkout instead. */
export const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(npm_(package|lifecycle|config_local)|NODE_OPTIONS)/.test(name)),
);

/** Returns the output, or throws with it. */
export function run(command: string, args: string[], cwd = project, variables = {}): string {
  const options = { cwd, env: { ...env, ...variables }, encoding: "utf8", timeout: 600_000 } as const;
  const { status, stdout, stderr, error } = spawnSync(command, args, options);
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
  fs.rmSync(dir, { recursive: true, force: true });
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

/** Copies a folder of test/package out of the checkout, and installs its dependencies and the tarball there. */
export function install(name: string): string {
  const dir = join(scratch, name);
  fs.cpSync(join(checkout, "test/package", name), dir, { recursive: true });
  const installed = join(dir, "node_modules/memostash");
  if (fs.existsSync(installed)) {
    fs.rmSync(installed, { recursive: true });
    fs.mkdirSync(installed);
    run("tar", ["-xzf", tarball, "--strip-components=1"], installed);
  } else {
    run("npm", ["ci", "--ignore-scripts"], dir);
    run("npm", ["install", "--ignore-scripts", tarball], dir);
  }
  return dir;
}

export function pack(...flags: string[]): void {
  run("npm", ["pack", "--pack-destination", scratch, ...flags], checkout);
  tarball = join(
    scratch,
    fs.readdirSync(scratch).find((name) => name.endsWith(".tgz")),
  );
}

export const mochaHooks = {
  beforeAll() {
    pack();
    install("project");
    for (const version of Object.keys(nodes)) {
      const dir = join(scratch, `node-${version}`);
      nodes[version] = join(dir, "node_modules/node/bin/node");
      if (!fs.existsSync(nodes[version])) run("npm", ["install", `node@${version}`], emptyProject(`node-${version}`));
    }
  },
  afterAll() {
    if (!kept) fs.rmSync(scratch, { recursive: true });
  },
};
