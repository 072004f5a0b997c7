import { memoize } from "memostash";
import { after } from "next/server";

export const dynamic = "force-dynamic";

let runs = 0;
const count = memoize(async () => ++runs, { maxAge: 1, staleWhileRevalidate: "1h", waitUntil: after });

export async function GET() {
  return Response.json({ count: await count(), errors: count.cache.stats().errors });
}
