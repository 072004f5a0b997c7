// Only compiled, under both decorator standards. A line that must not compile follows a part of its error message.
import { Cached, diskStore, memoize, memoizeBatch, type AsyncStore } from "memostash";
import { calls, code, defineDependency, files, value, type Dependency } from "memostash/dependencies";
import { typeOf } from "./same.js";

interface Compiled {
  text: string;
  imports: string[];
}
declare function compile(path: string): Compiled;
declare function compileLater(path: string, level?: number): Promise<Compiled>;
declare function minify(text: string): string;
declare const remote: AsyncStore;
const store = diskStore();

const build = memoize(compile, {
  store,
  dependsOn: [
    files((result, path) => [path, ...result.imports]),
    code(minify),
    value(() => process.env.TARGET),
    calls(),
  ],
});
typeOf(build("a")).is<Compiled>();

memoize(compile, store, {
  dependsOn: [files((result, path) => (typeOf(result).is<Compiled>(), typeOf(path).is<string>(), path))],
});
memoize(compileLater, {
  store: remote,
  dependsOn: [files((result, path) => (typeOf(result).is<Compiled>(), typeOf(path).is<string>(), path))],
});
memoize(compileLater, { dependsOn: [files((result) => result.imports), files(["a", new URL(import.meta.url)])] });
memoizeBatch(async (paths: string[]) => paths.map(compile), {
  dependsOn: [files((result, path) => (typeOf(result).is<Compiled>(), typeOf(path).is<string>(), path))],
});

const revision = defineDependency({
  name: "revision",
  snapshot: async (path: string) => ({ path, seen: 1 }),
  changed: (state) => typeOf(state).is<{ path: string; seen: number }>(),
});
const day = defineDependency({ name: "day", snapshot: () => 1, changed: (before) => before !== 1 });
const shared: Dependency[] = [calls(), files("package.json"), code(Map, compile), day];
memoize(compileLater, { dependsOn: [revision, ...shared] });
memoize(() => 1, { dependsOn: [day, ...shared] });

export class Builder {
  @Cached({ store, dependsOn: [files((result: Compiled, path: string) => [path, ...result.imports]), calls()] })
  annotated(path: string) {
    return compile(path);
  }

  @Cached({
    dependsOn: [files((result, path) => (typeOf(result).is<Compiled>(), typeOf(path).is<string>(), path)), revision],
  })
  async inferred(path: string): Promise<Compiled> {
    return compile(path);
  }
}

// error: No overload matches
memoize(compile, { dependsOn: [calls] });
// error: Property 'includes' does not exist on type 'Compiled'
memoize(compile, { dependsOn: [files((result) => result.includes)] });
// error: 'number' is not assignable
memoize(compile, { dependsOn: [files((result) => result.text.length)] });
// error: 'number' is not assignable to type 'string'
memoize((id: number) => id, { dependsOn: [revision] });
// error: 'string' is not assignable to type 'Dependency
memoize(compile, { dependsOn: ["a.txt"] });
// error: not assignable to parameter of type '() => unknown'
value((id: number) => id);
// error: not assignable to parameter of type
code("minify");
