import { Command, CommanderError, Option } from "commander";
import { messageOf } from "../base/errors.js";
import { ignore } from "../base/task.js";
import { aCount, aDuration, anExtension, aSize, names } from "./arguments.js";
import { clear } from "./clear.js";
import { ls, ORDERS } from "./ls.js";
import { Progress, type Screen } from "./progress.js";
import { prune } from "./prune.js";
import { jsonLines, print, type Report } from "./report.js";
import { stats } from "./stats.js";
import { findTarget, type Target } from "./target.js";
import { defuse } from "./text.js";
import { verify } from "./verify.js";

const EXIT = { ok: 0, unsound: 1, usage: 2, failed: 3 } as const;

const EPILOGUE = `
Examples:
  memostash stats .cache
  memostash ls .cache/app.db --sort size
  memostash prune .cache --max-size 500MB --max-age 7d --dry-run
  memostash clear .cache --function GitHub.repo

Exit codes:
  ${EXIT.ok}  done
  ${EXIT.unsound}  verify found damaged or unreadable entries
  ${EXIT.usage}  the command line is wrong
  ${EXIT.failed}  the store is missing, or could not be read or changed`;

export interface Surroundings {
  readonly stdout: NodeJS.WritableStream;
  readonly stderr: Screen;
  readonly env: NodeJS.ProcessEnv;
  version(): string;
}

/** Runs one command line, and gives its exit code. Never rejects. */
export async function main(args: readonly string[], surroundings: Surroundings): Promise<number> {
  const { stdout, stderr } = surroundings;
  // `print` deals with a write that fails. Unheard, the event would end the process with a stack trace.
  for (const stream of [stdout, stderr]) stream.on("error", ignore);
  let exitCode: number = EXIT.ok;
  try {
    const program = defineProgram(surroundings, (report) => (exitCode = report.unsound ? EXIT.unsound : EXIT.ok));
    await program.parseAsync(args, { from: "user" });
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.ok : EXIT.usage;
    stderr.write(`error: ${defuse(messageOf(error))}\n`);
    return EXIT.failed;
  }
}

function defineProgram({ stdout, stderr, env, version }: Surroundings, onReport: (report: Report) => void): Command {
  const program = new Command("memostash")
    .description("Look inside a disk or SQLite store, and tidy it. Safe while programs are using it.")
    .option("-V, --version", "print the version")
    .on("option:version", () => {
      stdout.write(`${version()}\n`);
      throw new CommanderError(0, "commander.version", "");
    })
    // Or `--tag -V` would ask for the version.
    .enablePositionalOptions()
    .addHelpText("after", EPILOGUE)
    .showHelpAfterError("Add --help for usage.")
    .exitOverride()
    .configureOutput({
      writeOut: (text) => void stdout.write(text),
      writeErr: (text) => void stderr.write(text),
      // These messages repeat what was typed.
      outputError: (text, write) => write(text.split("\n").map(defuse).join("\n")),
    });

  function define<Options>(
    name: string,
    description: string,
    work: (target: Target, options: Options) => Report,
    ownOptions: Option[] = [],
  ): void {
    const command = program
      .command(name)
      .description(description)
      .argument("<dir>", "the store's directory, or its SQLite file");
    for (const option of ownOptions) command.addOption(option);
    command
      .option("--extension <ext>", "only the store whose files end in this, such as .json", anExtension)
      .option("--json", "print JSON, for programs")
      .action(async (dir: string, options: Options & { extension?: string; json?: boolean }) => {
        // An unset variable in a script must not come to mean the current directory.
        if (dir === "") command.error("error: <dir> is empty. Give the path of the store's directory.");
        const progress = new Progress(stderr, env);
        const target = findTarget(dir, options.extension, progress);
        let report: Report;
        try {
          report = work(target, options);
        } finally {
          progress.erase();
          target.database?.close();
        }
        onReport(report);
        await print(stdout, options.json ? jsonLines(report.json) : report.lines());
      });
  }

  define("ls", "list the entries, with size, age and expiry", ls, [
    ...selectionOptions(),
    new Option("--sort <order>", "by key, or the largest, oldest or longest unused first")
      .choices(Object.keys(ORDERS))
      .default("key"),
  ]);
  define("stats", "sum up the entries by function", stats);
  define("prune", "remove dead entries, then apply the limits given", prune, [
    new Option("--max-size <size>", "keep at most this much, such as 500MB or 2GiB").argParser(aSize),
    new Option("--max-age <duration>", "keep nothing older than this, such as 12h or 7d").argParser(aDuration),
    new Option("--max-n <count>", "keep at most this many entries").argParser(aCount),
    ...removalOptions(),
  ]);
  define("verify", "check every checksum; exit with 1 on damage", verify);
  define("clear", "invalidate all entries, or a function's or a tag's", clear, [
    ...selectionOptions(),
    ...removalOptions(),
  ]);
  return program;
}

function selectionOptions(): Option[] {
  return [
    new Option("--function <name>", "only this function's entries, named as in stats (repeatable)").argParser(names),
    new Option("--tag <tag>", "only entries with this tag (repeatable)").argParser(names).conflicts("function"),
  ];
}

function removalOptions(): Option[] {
  return [
    new Option("-n, --dry-run", "list what would be removed, and change nothing"),
    new Option("-v, --verbose", "list what was removed"),
  ];
}
