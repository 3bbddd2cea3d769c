"""psycopg 3 on the shop. The PG* variables say where the server is."""

import datetime
import threading
import unittest
from decimal import Decimal

import psycopg
from psycopg import errors

FORTUNE = Decimal("99999999999999999999999999999.99")


class Psycopg(unittest.TestCase):
    def setUp(self) -> None:
        self.db = psycopg.connect()
        self.addCleanup(self.db.close)

    def value(self, query: str) -> object:
        return self.db.execute(query).fetchall()[0][0]

    def test_reads_in_both_formats(self) -> None:
        for binary in (False, True):
            cursor = self.db.execute("select * from customer where custno = %s", [1], binary=binary)
            self.assertEqual(cursor.fetchall(), [(1, "Müller", Decimal("12.50"), FORTUNE, [1, 2, 3], "Q7ZK")])
        columns = [column.type_display for column in cursor.description or []]
        self.assertEqual(columns, ["int4", "varchar(20)", "numeric(9,2)", "numeric(31,2)", "int2[]", "varchar(4)"])

    def test_values_of_every_type_come_back(self) -> None:
        moment = datetime.datetime(1999, 12, 31, 23, 59, 58, 250000, datetime.UTC)
        values = [
            True,
            -7,
            2**40,
            1.5e-7,
            FORTUNE.copy_negate(),
            "é\\'",
            b"\0\xff",
            moment,
            moment.replace(tzinfo=None),
        ]
        values += [moment.date(), moment.time(), datetime.timedelta(days=-3, seconds=5), [1, None, 3]]
        self.db.autocommit = True
        for mark, binary in (("%t", False), ("%b", True)):
            for value in values:
                with self.subTest(mark=mark, value=value):
                    self.assertEqual(self.db.execute(f"select {mark}", [value], binary=binary).fetchall(), [(value,)])

    def test_writes_commit_and_roll_back(self) -> None:
        self.db.cursor().executemany("insert into purchase values (2, %s, %s)", [(n, "fig") for n in range(20, 40)])
        self.db.commit()
        self.assertEqual(self.db.execute("delete from purchase where item = %s", ["fig"]).rowcount, 20)
        self.db.rollback()
        with psycopg.connect() as other:
            self.assertEqual(other.execute("delete from purchase where item = 'fig'").rowcount, 20)

    def test_a_nested_block_undoes_only_itself(self) -> None:
        self.db.execute("update customer set balance = %s where custno = 2", [Decimal("3.25")])
        with self.assertRaises(errors.UniqueViolation), self.db.transaction():
            self.db.execute("update customer set balance = 0")
            self.db.execute("insert into purchase values (1, 10, 'again')")
        self.assertEqual(self.value("select sum(balance) from customer"), Decimal("15.75"))

    def test_a_pipeline_fails_as_a_whole(self) -> None:
        self.db.autocommit = True
        with self.assertRaises(errors.ForeignKeyViolation), self.db.pipeline():
            for customer in (1, 99, 2):
                self.db.execute("insert into purchase values (%s, 50, 'sloe')", [customer])
        self.assertEqual(self.value("select count(*) from purchase where purno = 50"), 0)

    def test_a_server_side_cursor(self) -> None:
        with self.db.cursor("numbers") as cursor:
            cursor.execute("select n from generate_series(1, 20000) as t(n) where n > %s order by n", [5])
            self.assertEqual(cursor.fetchmany(2), [(6,), (7,)])
            cursor.scroll(10)
            self.assertEqual([n for (n,) in cursor], list(range(18, 20001)))

    def test_copy_both_ways(self) -> None:
        for number, layout in enumerate(["text", "binary"], start=100):
            row = (number, "tab\there", Decimal("-1.10"), FORTUNE, [7, 8, 9], "")
            types = ["int4", "varchar", "numeric", "numeric", "int2[]", "varchar"]
            with self.db.cursor().copy(f"copy customer from stdin (format {layout})") as sink:
                sink.set_types(types)
                sink.write_row(row)
            query = f"copy (select * from customer where custno = {number}) to stdout (format {layout})"
            with self.db.cursor().copy(query) as source:
                source.set_types(types)
                self.assertEqual(list(source.rows()), [row])

    def test_cancel(self) -> None:
        done = threading.Event()

        def keep_cancelling() -> None:
            while not done.wait(0.05):
                self.db.cancel_safe()

        self.db.autocommit = True
        canceller = threading.Thread(target=keep_cancelling)
        canceller.start()
        with self.assertRaises(errors.QueryCanceled):
            try:
                self.db.execute("select sum(n % 7) from generate_series(1, 1000000000000) as t(n)")
            finally:
                done.set()
                canceller.join()
        self.assertEqual(self.value("select count(*) from customer"), 2)


if __name__ == "__main__":
    unittest.main()
