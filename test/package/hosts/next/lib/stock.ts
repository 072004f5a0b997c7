import { memoize } from "memostash";
import { disk, memory } from "./stores";

export const named = memoize(async (item: string) => `${item} ${crypto.randomUUID()}`, memory, { name: "stock" });
export const onDisk = memoize(async (item: string) => `${item} ${crypto.randomUUID()}`, disk, { name: "stock" });
export const unnamed = memoize(async function countStock(item: string) {
  return `${item} counted as ${crypto.randomUUID()}`;
});
