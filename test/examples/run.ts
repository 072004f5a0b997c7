import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect } from "chai";

/** What an example prints. It must end by itself, and with no warning. */
export async function outputOf(example: string, env: Record<string, string> = {}) {
  const command = ["--import", "tsx", fileURLToPath(new URL(`../../examples/${example}.ts`, import.meta.url))];
  const options = { env: { ...process.env, ...env }, timeout: 50_000 };
  const { stdout, stderr } = await promisify(execFile)(process.execPath, command, options);
  expect(stderr).to.equal("");
  return stdout;
}
