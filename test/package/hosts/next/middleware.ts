import { NextResponse } from "next/server";
import { tokenFor } from "./lib/edge";

export async function middleware() {
  const response = NextResponse.next();
  response.headers.set("x-token", await tokenFor("middleware"));
  return response;
}

export const config = { matcher: "/" };
