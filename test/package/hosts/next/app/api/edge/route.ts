import { tokenFor } from "../../../lib/edge";

export const runtime = "edge";

export async function GET() {
  return new Response(await tokenFor("route"));
}
