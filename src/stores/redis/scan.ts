import { CacheError } from "../../base/errors.js";
import type { Link } from "./link.js";
import type { KeyRole, Names } from "./names.js";

/** Keys that Redis looks at in one step. */
const PAGE = "250";

/** Calls `visit` for each of our keys on every primary, a page at a time, and perhaps twice for some. */
export async function scan(
  link: Link,
  names: Names,
  pattern: string,
  visit: (name: string, role: KeyRole) => Promise<unknown> | void,
): Promise<void> {
  const servers = await link.primaries();
  if (link.client.isCluster)
    assertAllReached(await Promise.all(servers.map((server) => link.send(server, "cluster", "nodes"))));
  for (const server of servers) {
    let cursor = "0";
    do {
      const [next, keys] = await link.send<[unknown, unknown[]]>(
        server,
        "scan",
        cursor,
        "match",
        pattern,
        "count",
        PAGE,
      );
      const found = keys.flatMap((key) => names.parse(String(key)) ?? []);
      await Promise.all(found.map(async ({ name, role }) => visit(name, role)));
      cursor = String(next);
    } while (cursor !== "0");
  }
}

/** A client forgets a primary that is down, and may not know a new one. A clear that skipped it must not look done. */
function assertAllReached(listings: unknown[]): void {
  const nodes = listings.flatMap((listing) => String(listing).trim().split("\n")).map((line) => line.split(" "));
  const reached = new Set(nodes.filter(([, , flags]) => flags?.includes("myself")).map(([id]) => id));
  // From the ninth field on, a line of CLUSTER NODES lists the node's slots.
  const missed = nodes.find((fields) => fields.length > 8 && !reached.has(fields[0]));
  if (reached.size > 0 && !missed) return;
  throw new CacheError(
    "STORE_FAILED",
    `The client has no connection to the Redis primary ${missed?.[1] ?? "nodes"}. Try again once the Cluster has settled`,
  );
}
