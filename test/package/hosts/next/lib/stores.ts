import { diskStore, memoryStore, type Store } from "memostash";

// Next.js evaluates a module once for pages and once for routes, and in development after each edit.
const kept = globalThis as { memory?: Store; disk?: Store };
export const memory = (kept.memory ??= memoryStore());
export const disk = (kept.disk ??= diskStore({ dir: process.env.CACHE_DIR }));
