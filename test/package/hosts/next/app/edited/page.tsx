import { memoize } from "memostash";
import { disk } from "../../lib/stores";

export const dynamic = "force-dynamic";

const greeting = memoize(async function greet(name: string) {
  return `Hello ${name} ${crypto.randomUUID()}`;
}, disk);

export default async function Page() {
  return <main>{`First draft: ${await greeting("Ada")}`}</main>;
}
