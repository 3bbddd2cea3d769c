// node-postgres on the shop. The PG* variables say where the server is.
const assert = require("node:assert/strict");
const test = require("node:test");
const { Client } = require("pg");
const Cursor = require("pg-cursor");

/**
 * @param {string} name
 * @param {(db: Client) => Promise<void>} body
 */
function connected(name, body) {
  test(name, async () => {
    const db = new Client();
    await db.connect();
    await body(db).finally(() => db.end());
  });
}

connected("reads", async (db) => {
  const { rows } = await db.query("select name, balance, scores from customer where custno = any($1)", [[2, 3]]);
  assert.deepEqual(rows, [{ name: 'O\'Hara, "Jo"', balance: "-0.05", scores: [-1, 0, 1] }]);
  const echo = await db.query("select $1::bytea as bytes", [Buffer.from([0, 255])]);
  assert.deepEqual(echo.rows, [{ bytes: Buffer.from([0, 255]) }]);
});

connected("writes and rolls back", async (db) => {
  const insert = { name: "insert", text: "insert into purchase values (2, $1, $2) returning item" };
  assert.deepEqual((await db.query({ ...insert, values: [1, "fig"] })).rows, [{ item: "fig" }]);
  await db.query("begin");
  await db.query({ ...insert, values: [2, "fig"] });
  await assert.rejects(db.query({ ...insert, values: [2, "fig"] }), { code: "23505" });
  await assert.rejects(db.query("select 1"), { code: "25P02" });
  await db.query("rollback");
  assert.equal((await db.query("delete from purchase where item = 'fig'")).rowCount, 1);
});

connected("reads through a cursor", async (db) => {
  const cursor = db.query(new Cursor("select item from purchase order by item"));
  assert.deepEqual(await cursor.read(2), [{ item: "medlar" }, { item: "pear" }]);
  assert.deepEqual(await cursor.read(2), [{ item: "quince" }]);
  await cursor.close();
});
