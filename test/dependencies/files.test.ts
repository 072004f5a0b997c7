import fs, { mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { diskStore, layeredStore, memoize, memoryStore, type CacheEvent } from "memostash";
import { files } from "memostash/dependencies";
import sinon from "sinon";
import { TICK } from "../../src/dependencies/file-states.js";
import { expectRefusal, newDiskStore, scratchDirectory } from "../memoize/stores.js";
import { gate } from "./places.js";

const read = (path: string) => (fs.existsSync(path) ? readFileSync(path, "utf8") : "none");
/** The times of real files are real. */
const nextTick = () => sleep(TICK + 4);

function write(path: string, text: string) {
  writeFileSync(path, text);
  utimesSync(path, 1000, 1000);
}

describe("files()", () => {
  const home = process.cwd();
  let dir: string;
  let path: string;
  beforeEach(() => write((path = join((dir = scratchDirectory()), "a.txt")), "one"));
  afterEach(() => {
    sinon.restore();
    process.chdir(home);
  });

  it("gives a callback the arguments that the function had, though both it and its caller have edited theirs", async () => {
    const other = join(dir, "b.txt");
    writeFileSync(other, "other");
    const load = memoize(
      async (job: { path: string; done?: boolean }) => {
        job.done = true;
        return read(job.path);
      },
      { store: newDiskStore(), name: "load", dependsOn: [files((_, job) => [job.path])] },
    );
    const job = { path };
    const first = load(job);
    job.path = other;
    expect([await first, load.cache.has({ path })]).to.deep.equal(["one", true]);
    writeFileSync(path, "two");
    expect(await load({ path })).to.equal("two");
  });

  for (const form of ["a list", "a callback"]) {
    const on = (...paths: string[]) => [files(form === "a list" ? paths : () => paths)];

    describe(`with ${form}`, () => {
      it("sees through a memory layer an edit that keeps the size and the time, even within one tick", () => {
        const load = memoize(() => read(path), {
          store: layeredStore([memoryStore(), newDiskStore()]),
          dependsOn: on(path),
        });
        for (const text of ["two", "six", "ten"]) {
          load();
          expect(load.cache.has()).to.equal(true);
          write(path, text);
          expect(load.cache.explain()).to.include({ reason: "dependency", message: `The file ${path} has changed.` });
          expect(load()).to.equal(text);
        }
      });

      it("takes a touch or a rewrite for no change, but a file that vanishes or appears for one", () => {
        const load = memoize(() => read(path), { dependsOn: on(path) });
        load();
        utimesSync(path, 2000, 2000);
        write(path, "one");
        expect([load(), load.cache.stats().loads]).to.eql(["one", 1]);
        rmSync(path);
        expect([load(), load(), load.cache.stats().loads]).to.eql(["none", "none", 2]);
        write(path, "");
        expect(load()).to.equal("");
      });

      it("follows the listing of a directory, and not what its files hold", () => {
        const list = memoize(() => fs.readdirSync(dir), { dependsOn: on(dir) });
        list();
        write(path, "two");
        expect(list.cache.has()).to.equal(true);
        renameSync(path, join(dir, "b.txt"));
        expect(list()).to.eql(["b.txt"]);
      });

      it("costs a hit one stat and no read for an unchanged file", async () => {
        await nextTick();
        const load = memoize(() => read(path), { dependsOn: on(path) });
        load();
        const spies = [sinon.spy(fs, "statSync"), sinon.spy(fs, "lstatSync"), sinon.spy(fs, "openSync")];
        expect([load(), spies.map((spy) => spy.callCount)]).to.eql(["one", [1, 0, 0]]);
      });

      it("stores nothing after a change during the load, even one that is undone, and keeps it from later callers", async () => {
        const held = gate();
        const load = memoize(async () => (await held.pass(), [read(path), write(path, "one")][0]), {
          dependsOn: on(path),
        });
        await nextTick();
        const first = load();
        await held.reached;
        write(path, "two");
        const late = load();
        held.open();
        expect([await first, await late]).to.eql(["two", "one"]);
        expect(load.cache.inspect()?.value).not.to.equal("two");
      });

      it("hits from a cache that is restored beside a fresh checkout in another place", () => {
        const buildIn = (checkout: string) => {
          process.chdir(checkout);
          const file = join(checkout, "a.txt");
          const store = diskStore({ dir: join(checkout, "cache") });
          const build = memoize(() => read(file), { store, name: "build", dependsOn: on(file) });
          const outcome = [build(), build.cache.stats().loads];
          store.close();
          return outcome;
        };
        expect(buildIn(dir)).to.eql(["one", 1]);
        const fresh = scratchDirectory();
        fs.cpSync(join(dir, "cache"), join(fresh, "cache"), { recursive: true });
        writeFileSync(join(fresh, "a.txt"), "one");
        expect(buildIn(fresh)).to.eql(["one", 0]);
        rmSync(dir, { recursive: true });
        expect(buildIn(fresh)).to.eql(["one", 0]);
        writeFileSync(join(fresh, "a.txt"), "two");
        expect(buildIn(fresh)).to.eql(["two", 1]);
      });
    });
  }

  it("is not fooled by a file system whose clock gives two edits one time", () => {
    const { statSync } = fs;
    const stat = statSync(path, { bigint: true });
    Object.assign(stat, { ctimeMs: BigInt(Date.now()), ctimeNs: BigInt(Math.floor(Date.now() / 1000)) * 10n ** 9n });
    sinon.stub(fs, "statSync").returns(stat);
    const load = memoize(() => read(path), { dependsOn: [files(path)] });
    load();
    write(path, "two");
    expect(load()).to.equal("two");
  });

  it("gives its callback the result and the arguments, and takes URLs and sets", () => {
    const part = join(dir, "part.txt");
    write(part, "two");
    const compile = (entry: string) => ({ text: read(entry) + read(part), imports: [pathToFileURL(part)] });
    const build = memoize(compile, { dependsOn: [files((result, entry) => new Set([entry, ...result.imports]))] });
    expect([build(path).text, build.cache.has(path)]).to.eql(["onetwo", true]);
    write(part, "six");
    expect(build(path).text).to.equal("onesix");
  });

  const SWITCHES: Record<string, (current: string, to: string) => void> = {
    "a link is turned": (current, to) => symlinkSync(to, current),
    "a directory is renamed": (current, to) => renameSync(to, current),
  };
  for (const [how, point] of Object.entries(SWITCHES)) {
    it(`stores nothing if ${how} to an older file during the load`, () => {
      const [current, old, next] = ["current", "old", "next"].map((name) => join(dir, name)) as [
        string,
        string,
        string,
      ];
      for (const release of [old, next]) write(join((mkdirSync(release), release), "a.txt"), release);
      point(current, old);
      const file = join(current, "a.txt");
      const deploy = () => (renameSync(current, join(dir, "gone")), point(current, next));
      const load = memoize(() => [read(file), deploy()][0], { dependsOn: [files(() => file)] });
      expect([load(), load.cache.has()]).to.eql([old, false]);
    });
  }

  it("refuses what is no path, and a pattern, for which the matches and their directory do", async () => {
    await expectRefusal(() => files([""]), "INVALID_ARGUMENT", "a path, or an array of paths");
    await expectRefusal(() => files(join(dir, "*.txt")), "INVALID_ARGUMENT", "list the matches, and their directory");
    const matches = () => fs.readdirSync(dir).map((name) => join(dir, name));
    const all = memoize(() => matches().map(read), { dependsOn: [files(() => [dir, ...matches()])] });
    expect([all(), all.cache.has()]).to.eql([["one"], true]);
    write(join(dir, "b.txt"), "two");
    expect(all()).to.eql(["one", "two"]);
  });

  it("returns a result uncached, with an event, if its files are too many or cannot be read", () => {
    const many = Array.from({ length: 10_001 }, (_, i) => `${path}${i}`);
    const cases = [
      [many, "TOO_MANY_DEPENDENCIES"],
      [undefined, "INVALID_ARGUMENT"],
      ["/dev/null", "INVALID_ARGUMENT"],
    ] as const;
    for (const [paths, code] of process.platform === "win32" ? cases.slice(0, 2) : cases) {
      const errors: unknown[] = [];
      const onEvent = (event: CacheEvent) => event.type === "error" && errors.push(event.error);
      const load = memoize(() => 1, { onEvent, dependsOn: [files(() => paths as string[])] });
      expect([load(), load.cache.has(), errors.length]).to.eql([1, false, 1]);
      expect(errors[0]).to.include({ code });
    }
  });
});
