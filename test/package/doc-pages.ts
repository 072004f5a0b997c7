// The pages of the manual, and the code blocks in them.
import fs from "node:fs";
import { join } from "node:path";
import { checkout } from "./consumer.js";

export interface Block {
  language: string;
  code: string;
  /** The paragraph or comment just above it. */
  lead: string;
}

function blocksOf(text: string): Block[] {
  return Array.from(text.matchAll(/^```(\w*)\n([^]*?)^```$/gm), ({ 1: language, 2: code, index }) => ({
    language,
    code,
    lead: text.slice(0, index).trimEnd().split("\n\n").at(-1)!,
  }));
}

/** The file that a block is, if the reader is told to save it. */
export function fileOf({ lead }: Block): string | undefined {
  return /^Save this as `(.+?)`/.exec(lead)?.[1];
}

/** The lines that a program says it prints. */
export function claimsOf({ code }: Block): string[] {
  return Array.from(code.matchAll(/\/\/=> (.*)$/gm), ([, line]) => line);
}

export function linesOf(output: string): string[] {
  return output.split("\n").slice(0, -1);
}

const underDocs = fs.readdirSync(join(checkout, "docs"), { recursive: true, encoding: "utf8" }).sort();

export const pages = ["README.md", "CONTRIBUTING.md", ...underDocs.map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith(".md"))
  .map((path) => {
    const text = fs.readFileSync(join(checkout, path), "utf8");
    return { path, text, blocks: blocksOf(text) };
  });

export function page(path: string): (typeof pages)[number] {
  return pages.find((candidate) => candidate.path === path)!;
}
