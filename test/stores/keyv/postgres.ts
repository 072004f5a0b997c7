import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";

const DEBIAN = "/usr/lib/postgresql";
const debianFolders = fs.existsSync(DEBIAN)
  ? fs.readdirSync(DEBIAN).map((version) => join(DEBIAN, version, "bin"))
  : [];

/** Where the server's programs are, if it is installed. */
export const postgresBin = [...process.env.PATH.split(delimiter), ...debianFolders].find((dir) =>
  fs.existsSync(join(dir, "initdb")),
);

/** A throwaway server on a free loopback port. */
export async function startPostgres() {
  const dir = fs.mkdtempSync(join(tmpdir(), "memostash-postgres-"));
  // PostgreSQL refuses to run as root.
  const id = (flag) => Number(execFileSync("id", [flag, "nobody"]));
  const user = process.getuid?.() === 0 ? { uid: id("-u"), gid: id("-g") } : undefined;
  if (user) fs.chownSync(dir, user.uid, user.gid);
  const options = { ...user, cwd: dir };
  execFileSync(
    join(postgresBin, "initdb"),
    ["-D", "data", "-U", "test", "-A", "trust", "--no-sync", "--no-locale", "-E", "UTF8"],
    options,
  );

  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");

  const server = spawn(
    join(postgresBin, "postgres"),
    ["-D", "data", "-h", "127.0.0.1", "-p", port, "-k", "", "-F"],
    options,
  );
  const exited = once(server, "exit");
  await new Promise((resolve, reject) => {
    let log = "";
    server.stderr.on("data", (text) => (log += text).includes("ready to accept connections") && resolve());
    exited.then(() => reject(new Error(log)));
  });
  return {
    uri: `postgresql://test@127.0.0.1:${port}/postgres`,
    async stop() {
      server.kill("SIGTERM");
      await exited;
      fs.rmSync(dir, { recursive: true });
    },
  };
}
