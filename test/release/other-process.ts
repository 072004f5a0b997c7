// Runs a release's program, on that release's build, in a process of its own.
import { fork } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { pinned } from "./pinned.js";
import { accessTo, type Address } from "./places.js";
import { start, type Running } from "./running.js";

type Request = readonly [method: keyof Running, argument?: unknown];
type Answer = { result?: unknown; failure?: string };

const THIS_FILE = fileURLToPath(import.meta.url);
const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));

/** The other process works in this one's working directory. It takes one request at a time. */
export function startElsewhere(commit: string, address: Address): Running {
  // It begins in the checkout, where tsx is installed.
  const options = { cwd: CHECKOUT, execArgv: ["--import=tsx", "--no-warnings"] };
  const child = fork(THIS_FILE, [JSON.stringify([commit, address, process.cwd()])], options);
  const ended = once(child, "exit").then(([code]): Answer[] => [{ failure: `The process ended with code ${code}` }]);
  const ask = async (...request: Request) => {
    child.send(request);
    const [{ result, failure }] = await Promise.race([once(child, "message"), ended]);
    if (failure) throw new Error(failure);
    return result;
  };
  return {
    missesOf: (titles) => ask("missesOf", titles),
    invalidate: (titles) => ask("invalidate", titles),
    invalidateIndirectly: (titles) => ask("invalidateIndirectly", titles),
    invalidateTags: (tags) => ask("invalidateTags", tags),
    beginLoad: (title) => ask("beginLoad", title),
    finishLoad: () => ask("finishLoad"),
    async close() {
      child.kill();
      await ended;
    },
  };
}

function answerRequests(commit: string, address: Address, workingDirectory: string): void {
  process.chdir(workingDirectory);
  const release = pinned(commit);
  const running = start(release, release.build, accessTo(address));
  const answer = (message: Answer) => process.send!(message);
  process.on("message", async ([method, argument]: Request) => {
    try {
      answer({ result: await (await running)[method](argument as never) });
    } catch (error) {
      answer({ failure: (error as Error).stack });
    }
  });
  // A connection to Redis would keep it alive after a test run that was cut short.
  process.on("disconnect", () => process.exit());
}

if (process.argv[1] === THIS_FILE)
  answerRequests(...(JSON.parse(process.argv[2]!) as Parameters<typeof answerRequests>));
