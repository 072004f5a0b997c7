// What a disk store needs of Deno to get by with permission to read and write, and no other.

interface Deno {
  makeTempDirSync(options: { prefix: string }): string;
  readonly permissions: { querySync(permission: { name: string; kind?: string }): { state: string } };
}

export const deno = (globalThis as { Deno?: Deno }).Deno;

/** Asked beforehand, since Deno meets an attempt with a prompt. */
export function maySeeProcesses(): boolean {
  const needed = [{ name: "sys", kind: "hostname" }, { name: "run" }];
  return needed.every((permission) => !deno || deno.permissions.querySync(permission).state === "granted");
}
