// The parts of Deno's API that let a store run with only --allow-read and --allow-write.

interface Deno {
  makeTempDirSync(options: { prefix: string }): string;
  readonly permissions: { querySync(permission: { name: string; kind?: string }): { state: string } };
}

export const deno = (globalThis as { Deno?: Deno }).Deno;

/** Whether the host name may be read and other processes signalled. Simply trying would make Deno prompt the user. */
export function maySeeProcesses(): boolean {
  const needed = [{ name: "sys", kind: "hostname" }, { name: "run" }];
  return needed.every((permission) => !deno || deno.permissions.querySync(permission).state === "granted");
}
