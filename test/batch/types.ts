// Only compiled, under both decorator standards. A line that must not compile follows a part of its error message.
import { CachedBatch, memoizeBatch, memoryStore, type AsyncStore } from "memostash";
import { typeOf } from "../types/same.js";

interface User {
  id: number;
  name: string;
  message: string;
}

declare const remote: AsyncStore;
declare function rows(ids: readonly number[]): Promise<User[]>;
declare function names(ids: string[], locale: string): Promise<Map<string, string | Error>>;

const inOrder = memoizeBatch(rows, { maxAge: (user, id) => user.name.length + id });
typeOf(inOrder(1)).is<Promise<User>>();
typeOf(inOrder.many([1])).is<Promise<User[]>>();
typeOf(inOrder.cache.invalidate(1)).is<boolean>();

const anyOrder = memoizeBatch(async (ids: number[]) => rows(ids), { store: memoryStore(), idOf: (row) => row.id });
typeOf(anyOrder(1)).is<Promise<User | undefined>>();
typeOf(memoizeBatch(rows, remote, { idOf: (row) => row.id, tags: (user) => [user?.name ?? ""] })(1)).is<
  Promise<User | undefined>
>();

const name = memoizeBatch(names, remote, { tags: (_, id, locale) => [id, locale] });
typeOf(name("a", "de")).is<Promise<string | undefined>>();
typeOf(name.cache.has("a", "de")).is<Promise<boolean>>();
typeOf(memoizeBatch((ids: number[]) => ids.map(String))(1)).is<Promise<string>>();
typeOf(memoizeBatch((ids: number[]) => ids.map(async (id) => id)).many([1])).is<Promise<number[]>>();

// error: not assignable to parameter of type 'number'
void inOrder("1");
// error: not assignable to parameter of type 'number'
void inOrder([1]);
// error: Expected 2 arguments
void name("a");
// error: 'email' does not exist
memoizeBatch(rows, { idOf: (row) => row.email });
// error: No overload matches
memoizeBatch(async (id: number) => [id], {});
// error: No overload matches
memoizeBatch(async (ids: number[]) => ids.length, {});

export class Users {
  @CachedBatch bare(ids: number[]) {
    return rows(ids);
  }

  @CachedBatch({ store: remote, idOf: (row) => row.id, tags: (user, id) => [`${id.toFixed()} ${user?.name}`] })
  find(ids: readonly number[]) {
    return rows(ids);
  }

  @CachedBatch() sync(ids: number[]) {
    return ids;
  }

  // error: Unable to resolve signature
  @CachedBatch({ store: remote }) syncOverRemote(ids: number[]) {
    return ids;
  }
}
