import { expect } from "chai";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import sinon from "sinon";
import { diskStore } from "memostash";
import { withDirectory } from "./rig/directory.js";
import { killPeers, PERMISSION_MODEL, startPeer } from "./rig/peers.js";

describe("a disk store's dir, as people type it", () => {
  let home, warn;
  const cwd = process.cwd();
  const { HOME, USERPROFILE } = process.env;
  afterEach(() => {
    sinon.restore();
    setVariables({ HOME, USERPROFILE });
    process.chdir(cwd);
  });
  withDirectory((path) => {
    fs.mkdirSync(path);
    home = fs.realpathSync(path);
    process.chdir(home);
    setVariables({ HOME: home, USERPROFILE: home });
    warn = sinon.stub(process, "emitWarning");
  });

  function setVariables(variables: Record<string, string | undefined>) {
    for (const [name, value] of Object.entries(variables)) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
  }

  it("is what was meant, with spaces, quotes, ~ or a variable", () => {
    const typed = ["~/x", " ~/x", "$HOME/x", "${HOME}/x", "%USERPROFILE%/x", "$env:HOME/x", '"$HOME/x"', "'x'"];
    typed.push(`${home}/x\r`, `\ufeff${home}/x `, ` ${pathToFileURL(join(home, "x")).href}`);
    for (const dir of typed) expect(diskStore({ dir }).info().dir, dir).to.equal(join(home, "x"));
    expect([fs.readdirSync(home), warn.callCount]).to.deep.equal([["x"], 0]);
  });

  it("is left alone if it only looks odd, or is a file URL", () => {
    for (const dir of ["routes/$id/x", "a b", "100%", "caf%C3%A9", "it's", "x~"]) {
      expect(diskStore({ dir }).info().dir).to.equal(join(home, dir));
    }
    expect(diskStore({ dir: pathToFileURL("$HOME/x ") }).info().dir).to.equal(join(home, "$HOME/x "));
    expect(warn.callCount).to.equal(0);
  });

  it("is taken as written, with a warning, if what was meant is not clear", () => {
    for (const dir of ["$NOT_SET_ANYWHERE/x", "~someone/x", "x/$USER", "x/${id}", "$(pwd)/x", "%NOT_SET_ANYWHERE%"]) {
      expect(diskStore({ dir }).info().dir).to.equal(join(home, dir));
      expect(warn.lastCall.firstArg).to.contain(JSON.stringify(join(home, dir)));
    }
  });

  it("is refused if it is under ~ and not clear", () => {
    expect(() => diskStore({ dir: "~/$USER" })).to.throw("os.homedir()");
  });

  it("stays the odd directory that an earlier release has made, with a warning", () => {
    for (const dir of [" ~/x", "$HOME/x"]) {
      diskStore({ dir: pathToFileURL(dir) }).set("k", dir);
      expect(diskStore({ dir }).get("k")).to.equal(dir);
      expect(warn.lastCall.firstArg).to.contain("file URL");
    }
    expect(warn.callCount).to.equal(2);
  });
});

describe("a disk store under the permission model of Node.js", () => {
  let dir;
  afterEach(killPeers);
  withDirectory((path) => (dir = path));

  it("needs only to read and write its directory, and names the flags for any other", async () => {
    fs.mkdirSync(dir);
    const flags = [PERMISSION_MODEL, `--allow-fs-read=${tmpdir()}/*`, `--allow-fs-write=${dir}`, "--no-warnings"];
    const peer = await startPeer("process", { flags });
    const seen = await peer.run(
      async ({ diskStore, memoize, JSON_FILES }, dir, forbidden) => {
        const seen = [];
        for (const format of [{}, JSON_FILES]) {
          const store = diskStore({ dir, ...format });
          for (const key of ["a", "b", "c"]) store.set(key, key, { tags: ["t", "u"] });
          await store.async.get("a");
          const f = memoize(async () => 1, store, { name: "f" });
          await f();
          seen.push([f.cache.has(), store.evict(3), store.stats().errors]);
          await store.async.destroy();
        }
        const refused = diskStore({ dir: forbidden, onEvent() {} }).async.set("k", 1);
        return { seen, message: await refused.catch((error) => error.message) };
      },
      dir,
      join(dirname(dir), "forbidden"),
    );
    expect(seen.seen).to.deep.equal(Array(2).fill([true, ["b", "c", "a"], 0]));
    expect(seen.message).to.contain("--allow-fs-write");
  });
});
