/*
 * A process may hold several copies of this package: a bundler makes one for each bundle, and a dependency may bring
 * another version. Copies of one build have the same code, so they can share anything. Different builds share only the
 * plain data that is listed here, and each other's stores through stores/versions.
 */

/** scripts/build.js puts a digest of the source here. */
export const BUILD = "source";

/** A registered symbol that only the copies of this build have in common. */
export function symbolOfBuild(name: string): symbol {
  return Symbol.for(`memostash.${name}@${BUILD}`);
}

/** State that must be single among the copies of this build. */
export function sharedByCopies<State>(name: string, create: () => State): State {
  return shared(symbolOfBuild(name), create);
}

/** The shape of each is that of the releases that already share it, and can never change. */
type SharedByVersions = "identities" | "heap budget" | "moment" | "redis.thread" | "key parameters" | "tracking";

/** State that must be single in the process, whatever versions it has. */
export function sharedByVersions<State>(name: SharedByVersions, create: () => State): State {
  return shared(Symbol.for(`memostash.${name}`), create);
}

function shared<State>(symbol: symbol, create: () => State): State {
  return ((globalThis as Record<symbol, unknown>)[symbol] ??= create()) as State;
}
