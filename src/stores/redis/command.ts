// What the store asks of Redis, and how several such commands travel as one.
import { promised } from "../../base/task.js";
import type { Argument, Client, Server } from "./client.js";

/** In place of a script: reads the keys, and gives a list. */
export const GET = "GET";

interface Keyed {
  readonly script: string;
  readonly keys: readonly string[];
  readonly args: readonly Argument[];
}

interface Keyless {
  readonly script?: undefined;
  readonly server: Server;
  readonly send: () => Promise<unknown>;
}

export type Command = Keyed | Keyless;

export const BYTES_PER_WEIGHT = 1024;

/** Roughly the work that it makes for the server: one for each key, and one for each kilobyte. */
export function weightOf(command: Command): number {
  if (command.script === undefined) return 1;
  let bytes = 0;
  for (const key of command.keys) bytes += key.length;
  for (const arg of command.args) bytes += arg.length;
  return command.keys.length + Math.floor(bytes / BYTES_PER_WEIGHT);
}

/**
 * The most weight for one command: a few milliseconds of the server's work, of which a script takes far more for each
 * key than a plain read. Meanwhile the server answers nobody, which to its other clients is silence, and on a busy
 * machine it lasts many times as long. Small commands cost no round trips, since those of one turn leave together.
 */
export function heaviest(script: string | undefined): number {
  return script === GET ? 4096 : 256;
}

/**
 * Only runs of one script. Redis lets a script that has written anything go on past `maxmemory`, so a removal would
 * open the way for the writes that shared its command.
 */
export function canMerge(first: Command, next: Command): boolean {
  return first.script !== undefined && first.script === next.script;
}

/** Sends commands that `canMerge`. Gives the reply to each, or the Error with which it alone failed. */
export async function send(client: Client, commands: readonly Command[]): Promise<unknown[]> {
  const first = commands[0]!;
  if (first.script === undefined) return [await first.send()];
  const { script } = first;
  if (commands.length === 1) {
    return [await (script === GET ? client.get(first.keys) : client.evaluate(script, first.keys, first.args))];
  }
  const parts = commands as readonly Keyed[];
  const keys: string[] = [];
  const args: Argument[] = [JSON.stringify(parts.map((part) => [part.keys.length, part.args.length]))];
  for (const part of parts) {
    for (const key of part.keys) keys.push(key);
    for (const arg of part.args) args.push(arg);
  }
  if (script === GET) {
    const values = await client.get(keys);
    let end = 0;
    return parts.map((part) => values.slice(end, (end += part.keys.length)));
  }
  const pairs = (await client.evaluate(repeated(script), keys, args)) as unknown[];
  return parts.map((_, i) => (Number(pairs[2 * i]) === 1 ? pairs[2 * i + 1] : new Error(String(pairs[2 * i + 1]))));
}

/** The least that can be asked of the server that `command` goes to. A slot that is migrating answers it too. */
export function ping(client: Client, command: Command): Promise<unknown> {
  return promised(() =>
    command.script === undefined ? command.server.send("ping") : client.evaluate("return 1", [command.keys[0]!], []),
  );
}

/** Takes (how many keys and arguments each run has, their arguments). Gives 1 and a reply, or 0 and an error, for each. */
function repeated(script: string): string {
  return `local function run(KEYS, ARGV) ${script}
end
local replies, k, a = {}, 0, 1
for n, counts in ipairs(cjson.decode(ARGV[1])) do
  local keys, args = {}, {}
  for i = 1, counts[1] do keys[i] = KEYS[k + i] end
  for i = 1, counts[2] do args[i] = ARGV[a + i] end
  k, a = k + counts[1], a + counts[2]
  local ok, reply = pcall(run, keys, args)
  if not ok then reply = type(reply) == 'table' and reply.err or tostring(reply) end
  replies[2 * n - 1], replies[2 * n] = ok and 1 or 0, reply or false
end
return replies`;
}
