import { tryOut } from "../../../../in-memory.mjs";

export const runtime = "edge";

export async function GET() {
  return Response.json(await tryOut());
}
