import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Writable } from "node:stream";
import { expect } from "chai";
import { diskStore } from "memostash";
import sinon from "sinon";
import { main } from "../../src/cli/main.js";
import { idOf, Layout } from "../../src/stores/disk/layout.js";
import { thisOwner } from "../../src/stores/machine/owner.js";

export class Capture extends Writable {
  text = "";

  override _write(chunk: Buffer, _encoding: string, done: () => void) {
    this.text += chunk.toString();
    done();
  }
}

export async function runWith({ stdout = new Capture(), stderr = new Capture(), env = {} }, ...args: string[]) {
  const code = await main(args, { stdout, stderr, env, version: () => "1.2.3" });
  return { code, out: stdout.text, err: stderr.text };
}

export const run = (...args: string[]) => runWith({}, ...args);

export async function json(...args: string[]) {
  const { code, out, err } = await run(...args, "--json");
  expect({ code, err }).to.eql({ code: 0, err: "" });
  return JSON.parse(out);
}

export const keysOf = (entries: { key: string }[]) => entries.map(({ key }) => key);

/** A fresh directory and a fake clock for each test of the enclosing `describe`. */
export function useSandbox() {
  const sandbox = {
    dir: "",
    clock: undefined as unknown as sinon.SinonFakeTimers,
    store: (options = {}) => diskStore({ dir: sandbox.dir, ...options }),
    /** Its values are text, which no JSON or frame reader could take. */
    textStore: () =>
      sandbox.store({
        extension: ".txt",
        readFn: (path: string) => fs.readFileSync(path, "utf8"),
        writeFn: (value: string, path: string) => fs.writeFileSync(path, value),
      }),
    layout: (extension = ".cache") => new Layout(sandbox.dir, extension),
    fileOf: (key: string, extension = ".cache") => sandbox.layout(extension).entry(idOf(key)),
    /** A store's order of use never runs backwards within a process, so a test that shows it sets it outright. */
    setIdle(key: string, milliseconds: number, extension = ".cache") {
      const usedAt = new Date(Date.now() - milliseconds);
      fs.utimesSync(sandbox.fileOf(key, extension), usedAt, usedAt);
    },
  };
  beforeEach(() => {
    sandbox.dir = fs.mkdtempSync(join(tmpdir(), "memostash-cli-"));
    sandbox.clock = sinon.useFakeTimers({ now: Date.UTC(2020, 0, 1), toFake: ["Date"] });
  });
  afterEach(() => {
    sinon.restore();
    fs.rmSync(sandbox.dir, { recursive: true, force: true });
  });
  return sandbox;
}

/** Every file and folder, with its times of change and its bytes. */
export function snapshot(dir: string) {
  const names = ["", ...(fs.readdirSync(dir, { recursive: true }) as string[])];
  return Object.fromEntries(
    names.map((name) => {
      const stats = fs.statSync(join(dir, name), { bigint: true });
      return [name, `${stats.mtimeNs} ${stats.ctimeNs} ${stats.isFile() && fs.readFileSync(join(dir, name), "hex")}`];
    }),
  );
}

export function flipBit(path: string, position: number) {
  const bytes = fs.readFileSync(path);
  bytes[position < 0 ? bytes.length + position : position]! ^= 1;
  fs.writeFileSync(path, bytes);
}

/** Leaves what a writer would that was killed. No system has so high a process id. */
export function abandonWrite(layout: Layout, key: string) {
  const owner = `${thisOwner().split("-")[0]}-99999999-0-0`;
  const paths = [join(layout.work, `${idOf(key)}.abc.set.${owner}.tmp`), join(layout.locks, idOf(key))];
  for (const path of paths) {
    fs.mkdirSync(join(path, ".."), { recursive: true });
    fs.writeFileSync(path, `${owner} abc ${JSON.stringify(key)}`);
  }
  return paths;
}
