/*
 * The form in which plain memory keeps a path. Two small whole numbers, as of a cell in a grid, become one negative
 * number, which halves their entry and spares the collector two objects of three. A lone negative number makes way by
 * standing in a list of one, which no other path does.
 */
import { isList, type Path, type Token } from "./path.js";

/** Two of these and a sign are an integer that every build of V8 stores without boxing. */
const BITS = 15;
const MASK = 2 ** BITS - 1;

const isSmall = (token: unknown): token is number => typeof token === "number" && (token & MASK) === token;

/** Of a packed path. */
export const isPair = (path: Path): path is number => typeof path === "number" && path < 0;

export function packed(path: Path): Path {
  return isList(path) ? packedList(path) : typeof path === "number" && path < 0 ? [path] : path;
}

function packedList(path: readonly Token[]): Path {
  return path.length === 2 && isSmall(path[0]) && isSmall(path[1]) ? ~((path[0] << BITS) | path[1]) : path;
}

/** A path with the same tokens as before it was packed. */
export function unpacked(path: Path): Path {
  return isPair(path) ? [~path >> BITS, ~path & MASK] : path;
}
