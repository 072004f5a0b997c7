import { named, onDisk, unnamed } from "../../../lib/stock";

export const dynamic = "force-dynamic";

export function GET() {
  for (const { cache } of [named, onDisk, unnamed]) cache.invalidate("tea");
  return new Response("forgotten");
}
