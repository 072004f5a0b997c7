import { named, onDisk, unnamed } from "../lib/stock";

export const dynamic = "force-dynamic";

export default async function Page() {
  return <main>{(await Promise.all([named("tea"), onDisk("tea"), unnamed("tea")])).join()}</main>;
}
