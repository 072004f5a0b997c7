import { memoize } from "memostash";
import { disk } from "../../../lib/stores";
import { reader } from "../../../lib/tables";

export const dynamic = "force-dynamic";

// Minified, this has the same text in both routes.
const readOrders = reader("orders");
const find = memoize(async (id: number) => readOrders(id), disk);

export async function GET() {
  return new Response(await find(1));
}
