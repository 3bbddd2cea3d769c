"""asyncpg on the shop. It takes every parameter's type from the server, and sends all in binary."""

import unittest
from decimal import Decimal

import asyncpg


class Asyncpg(unittest.IsolatedAsyncioTestCase):
    async def asyncSetUp(self) -> None:
        self.db = await asyncpg.connect()
        self.addAsyncCleanup(self.db.close)

    async def test_reads_with_inferred_types(self) -> None:
        rows = await self.db.fetch(
            "select fortune, scores from customer where custno = any($1) and balance > $2", [1, 2], 1
        )
        self.assertEqual([tuple(row) for row in rows], [(Decimal("99999999999999999999999999999.99"), [1, 2, 3])])

    async def test_writes_and_rolls_back(self) -> None:
        await self.db.executemany("insert into purchase values ($1, $2, upper($3))", [(2, 1, "fig"), (2, 2, "fig")])
        with self.assertRaises(asyncpg.StringDataRightTruncationError):
            async with self.db.transaction():
                self.assertEqual(await self.db.execute("delete from purchase where item = $1", "FIG"), "DELETE 2")
                await self.db.execute("update purchase set item = $1", "far too long a name")
        self.assertEqual(await self.db.execute("delete from purchase where item = 'FIG'"), "DELETE 2")

    async def test_copies_records_and_reads_them_through_a_cursor(self) -> None:
        records = [(2, number, "sloe") for number in range(100, 220)]
        async with self.db.transaction():
            self.assertEqual(await self.db.copy_records_to_table("purchase", records=records), "COPY 120")
            cursor = self.db.cursor("select * from purchase where purno >= $1 order by purno", 100)
            self.assertEqual([tuple(row) async for row in cursor], records)

    async def test_a_pool_resets_its_connections(self) -> None:
        async with asyncpg.create_pool(min_size=1, max_size=1) as pool:
            await pool.execute("set statement_timeout = '1min'")
            self.assertEqual(await pool.fetchval("show statement_timeout"), "0")


if __name__ == "__main__":
    unittest.main()
