// A GraphQL API over SQLite whose resolvers each ask for one row, and which makes one query for each level.
// Run: npx tsx examples/graphql-batches.ts
import { buildSchema, graphql } from "graphql";
import Database from "libsql";
import { diskStore, layeredStore, memoize, memoizeBatch, memoryStore } from "memostash";

interface Post {
  id: number;
  title: string;
  authorId: number;
}

interface Author {
  id: number;
  name: string;
  teamId: number;
}

interface Team {
  id: number;
  name: string;
}

const db = new Database(":memory:");
db.exec(`
  create table numbers as with recursive up(n) as (values (1) union all select n + 1 from up where n < 30) select n from up;
  create table teams as select n as id, 'Team ' || n as name from numbers where n <= 3;
  create table authors as select n as id, 'Author ' || n as name, n % 3 + 1 as teamId from numbers where n <= 10;
  create table posts as select n as id, 'Post ' || n as title, n % 10 + 1 as authorId from numbers;
`);

let queries = 0;
async function select<Row>(sql: string, ...parameters: unknown[]): Promise<Row[]> {
  queries++;
  return db.prepare(sql).all(parameters) as Row[];
}

const store = layeredStore([memoryStore(), diskStore()]);
const options = { store, maxAge: "5m" };

const latestPosts = memoize(async function latestPosts(limit: number) {
  return select<Post>("select * from posts order by id desc limit ?", limit);
}, options);

const author = memoizeBatch(
  async function authors(ids: number[]) {
    return select<Author>("select * from authors where id in (select value from json_each(?))", JSON.stringify(ids));
  },
  { ...options, idOf: (row) => row.id },
);

const team = memoizeBatch(
  async function teams(ids: number[]) {
    return select<Team>("select * from teams where id in (select value from json_each(?))", JSON.stringify(ids));
  },
  { ...options, idOf: (row) => row.id },
);

const schema = buildSchema(`
  type Query { posts(limit: Int!): [Post!]! }
  type Post { title: String!, author: Author }
  type Author { name: String!, team: Team }
  type Team { name: String! }
`);

const withTeam = (row: Author | undefined) => row && { ...row, team: () => team(row.teamId) };
const withAuthor = (row: Post) => ({ ...row, author: async () => withTeam(await author(row.authorId)) });
const rootValue = { posts: async ({ limit }: { limit: number }) => (await latestPosts(limit)).map(withAuthor) };

async function serve(label: string): Promise<void> {
  queries = 0;
  const source = "{ posts(limit: 30) { title author { name team { name } } } }";
  const { data, errors } = await graphql({ schema, source, rootValue });
  if (errors) throw errors[0];
  const posts = data!.posts as unknown[];
  console.log(`${label}: ${posts.length} posts, ${queries} queries. The first: ${JSON.stringify(posts[0])}`);
}

await serve("Cold");
await serve("Warm");

db.exec("update authors set name = 'Ada' where id = 1");
author.cache.invalidate(1);
await serve("After one author was renamed");

store.destroy();
