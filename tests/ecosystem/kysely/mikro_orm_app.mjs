import { defineEntity, p } from "@mikro-orm/core";
import { MikroORM, SqliteDriver } from "@mikro-orm/sql";
import { createPool } from "@sqlite-shell/client";
import { ShellDialect } from "@sqlite-shell/client/kysely";

/** Gives MikroORM on a file whose tables it has brought up to date. `more` are an author's fields. */
export async function openOrm(path, more = {}) {
  const Author = defineEntity({
    name: "Author",
    properties: {
      id: p.integer().primary(),
      name: p.string().unique(),
      born: p.datetime().nullable(),
      picture: p.blob().nullable(),
      visits: p.integer().default(0),
      books: () => p.oneToMany(Book).mappedBy("author"),
      ...more,
    },
  });
  const Book = defineEntity({
    name: "Book",
    properties: {
      id: p.integer().primary(),
      title: p.string(),
      author: () => p.manyToOne(Author).deleteRule("cascade"),
    },
  });
  const orm = await MikroORM.init({
    driver: SqliteDriver,
    dbName: path,
    driverOptions: new ShellDialect({ database: () => createPool(path) }),
    entities: [Author, Book],
  });
  await orm.schema.update();
  return { orm, Author, Book, fork: () => orm.em.fork() };
}
