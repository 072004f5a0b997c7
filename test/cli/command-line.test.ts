import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect } from "chai";
import { memoize } from "memostash";
import sinon from "sinon";
import { Capture, flipBit, json, keysOf, run, runWith, useSandbox } from "./harness.js";

const COMMANDS = ["ls", "stats", "prune", "verify", "clear"];

describe("the memostash command", () => {
  const box = useSandbox();

  it("has help for itself and for each command", async () => {
    const { code, out } = await run("--help");
    expect(code).to.equal(0);
    expect(out).to.include("Exit codes");
    for (const command of COMMANDS) {
      expect(out).to.include(`  ${command} [options] <dir>`);
      const help = await run(command, "--help");
      expect(help.code).to.equal(0);
      expect(help.out).to.include(`memostash ${command}`).and.include("--json");
    }
  });

  it("exits with 2 and a remedy on a wrong command line, and removes nothing", async () => {
    box.store().set("a", 1);
    const { dir } = box;
    for (const [message, ...args] of [
      ["Usage:"],
      ["Did you mean prune?", "prnue", dir],
      ["missing required argument", "clear"],
      ["<dir> is empty", "clear", ""],
      ["too many arguments", "clear", dir, "someFunction"],
      ["must not be empty", "clear", dir, "--tag", ""],
      ["must not be empty", "clear", dir, "--function", ""],
      ["cannot be used with", "clear", dir, "--function", "f", "--tag", "t"],
      ["such as .json", "clear", dir, "--extension", "../x"],
      ["such as 90s", "prune", dir, "--max-age", "300"],
      ["months as days", "prune", dir, "--max-age", "6M"],
      ["such as 500MB", "prune", dir, "--max-size", "-1"],
      ["such as 500MB", "prune", dir, "--max-size", ""],
      ["Write 5MB for powers of 1000, or 5MiB", "prune", dir, "--max-size", "5m"],
      ["whole number", "prune", dir, "--max-n", "1.5"],
      ["whole number", "prune", dir, "--max-n", ""],
      ["key, size, age, idle", "ls", dir, "--sort", "colour"],
    ]) {
      const { code, out, err } = await run(...args);
      expect({ code, out }, args.join(" ")).to.eql({ code: 2, out: "" });
      expect(err).to.include(message);
    }
    expect(box.store().keys()).to.eql(["a"]);
  });

  it("exits with 3 on a missing directory, and does not make it", async () => {
    const missing = join(box.dir, "missing");
    for (const command of COMMANDS) {
      const { code, out, err } = await run(command, missing, "--json");
      expect({ code, out }).to.eql({ code: 3, out: "" });
      expect(err).to.include(`error: ${missing} does not exist`);
    }
    expect(fs.readdirSync(box.dir)).to.eql([]);
    fs.writeFileSync(missing, "");
    expect((await run("ls", missing)).err).to.include("is not a directory");
  });

  it("leaves no trace in a directory that holds no store", async () => {
    for (const command of COMMANDS) await json(command, box.dir);
    await json("clear", box.dir, "--extension", ".json");
    expect(fs.readdirSync(box.dir)).to.eql([]);
  });

  it("prints keys, names, tags and paths as text, never as escapes", async () => {
    const odd = "\x1b[2J\x9b31m\u202e\u2028\r\x07\x7f";
    const dir = join(box.dir, process.platform === "win32" ? "\u202e" : odd);
    const store = box.store({ dir });
    const key = `${odd}\n\ud800"é\\`;
    store.set(key, "value", { tags: [odd] });
    flipBit(join(dir, (await json("ls", dir)).entries[0].file), -1);
    memoize(() => 1, store, { name: odd, version: odd })();
    const commands = [["ls"], ["stats"], ["verify"], ["prune", "-n", "--max-n", "0"], ["clear", "-n"]];
    const lines = [...commands.map((args) => [...args, dir]), ["ls", dir + odd], [odd], ["ls", `--${odd}`]];
    for (const args of [...lines, ...lines.map((line) => [...line, "--json"])]) {
      const { out, err } = await run(...args);
      expect(out + err, args[0])
        .to.include("\\u202e")
        .and.match(/^[ -~é\n]+$/);
    }
    expect(keysOf((await json("ls", dir)).entries)).to.include(key);
    expect((await run("ls", dir)).out.split("\n")).to.have.length(4);
  });

  it("reports output that could not be written, but not a reader that has left", async () => {
    box.store().set("a", "value");
    flipBit(box.fileOf("a"), -1);
    const failing = (code: string) => {
      const stdout = new Capture();
      stdout._write = (_chunk, _encoding, done: (error?: Error) => void) =>
        done(Object.assign(new Error(code), { code }));
      return { stdout };
    };
    expect(await runWith(failing("EPIPE"), "verify", box.dir)).to.eql({ code: 1, out: "", err: "" });
    const { code, err } = await runWith(failing("ENOSPC"), "ls", box.dir);
    expect({ code, err }).to.eql({ code: 3, err: "error: The output could not be written: ENOSPC\n" });
  });

  describe("progress", () => {
    const terminal = (columns = 80) => Object.assign(new Capture(), { isTTY: true, columns });
    const slowDown = () => {
      const { fstatSync } = fs;
      sinon.stub(fs, "fstatSync").callsFake((fd) => (box.clock.tick(200), fstatSync(fd)));
    };
    beforeEach(() => ["a", "b", "c", "d"].forEach((key) => box.store().set(key, 1)));

    it("shows on a terminal during a long run, and is erased at the end", async () => {
      slowDown();
      const { out, err } = await runWith({ stderr: terminal() }, "prune", box.dir, "--max-n", "2", "--json");
      expect(err).to.include("75% read (3 of 4)").and.include("2 picked for removal");
      expect(err.endsWith("\r\x1b[K")).to.equal(true);
      expect(JSON.parse(out).total.entries).to.equal(2);
    });

    it("fits a narrow terminal", async () => {
      slowDown();
      const { err } = await runWith({ stderr: terminal(10) }, "ls", box.dir);
      expect(Math.max(...err.split("\r\x1b[K").map(({ length }) => length))).to.equal(9);
    });

    it("is absent from a short run, a pipe and a dumb terminal", async () => {
      expect((await runWith({ stderr: terminal() }, "ls", box.dir)).err).to.equal("");
      slowDown();
      expect((await run("ls", box.dir)).err).to.equal("");
      expect((await runWith({ stderr: terminal(), env: { TERM: "dumb" } }, "ls", box.dir)).err).to.equal("");
    });
  });

  describe("as a process", () => {
    const root = join(import.meta.dirname, "../..");
    const start = (...args: string[]) =>
      spawn(process.execPath, ["--import", "tsx", "src/cli/bin.ts", ...args], { cwd: root });
    const outcome = async (child: ReturnType<typeof start>) => {
      const [out, err, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
      return { code, out, err };
    };
    /** Several times what a pipe holds. */
    const fillWithLongKeys = () => {
      const store = box.store();
      for (let index = 0; index < 80; index++) store.set(String(index).padEnd(16_000, "k"), "value");
    };

    it("prints the package's version", async () => {
      const { version } = JSON.parse(fs.readFileSync(join(root, "package.json"), "utf8"));
      expect(await outcome(start("--version"))).to.eql({ code: 0, out: `${version}\n`, err: "" });
    });

    it("delivers all of a long output, and its exit code", async () => {
      fillWithLongKeys();
      for (const { file } of (await json("ls", box.dir)).entries) flipBit(join(box.dir, file), -1);
      const { code, out, err } = await outcome(start("verify", box.dir, "--json"));
      expect({ code, err, problems: JSON.parse(out).problems.length }).to.eql({ code: 1, err: "", problems: 80 });
    });

    it("ends quietly when its reader closes the pipe", async () => {
      fillWithLongKeys();
      const child = start("ls", box.dir);
      child.stdout.once("data", () => child.stdout.destroy());
      const [err, [code]] = await Promise.all([text(child.stderr), once(child, "close")]);
      expect({ code, err }).to.eql({ code: 0, err: "" });
    });
  });
});
