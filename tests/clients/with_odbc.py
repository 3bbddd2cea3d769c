"""psqlODBC on the shop, through pyodbc."""

import os
import unittest
from decimal import Decimal

import pyodbc

ADDRESS = "Driver=PostgreSQL Unicode;Server={PGHOST};Port={PGPORT};Database={PGDATABASE};Uid={PGUSER};Pwd={PGPASSWORD}"


class Odbc(unittest.TestCase):
    def connect(self, options: str = "") -> pyodbc.Cursor:
        connection = pyodbc.connect(ADDRESS.format_map(os.environ) + options)
        self.addCleanup(connection.close)
        return connection.cursor()

    def test_describes_tables_and_keys(self) -> None:
        db = self.connect()
        self.assertEqual([row.table_name for row in db.tables()], ["customer", "note", "purchase"])
        columns = [(row.column_name, row.column_size, row.decimal_digits) for row in db.columns("customer")]
        self.assertEqual(columns[1:3], [("name", 20, None), ("balance", 9, 2)])
        self.assertEqual([row.column_name for row in db.primaryKeys("purchase")], ["customer_custno", "purno"])
        keys = db.foreignKeys(foreignTable="purchase", foreignSchema="sales")
        self.assertEqual([(row.pkcolumn_name, row.fkcolumn_name) for row in keys], [("custno", "customer_custno")])

    def test_reads_writes_and_rolls_back(self) -> None:
        for number, options in enumerate(["", ";UseDeclareFetch=1;Fetch=1"]):
            db = self.connect(options)
            row = db.execute("select name, balance from customer where custno = ?", 1).fetchall()[0]
            self.assertEqual(tuple(row), ("Müller", Decimal("12.50")))
            db.execute("insert into purchase values (?, ?, ?)", 2, number, "äpfel")
            with self.assertRaises(pyodbc.IntegrityError):
                db.execute("insert into purchase values (?, ?, ?)", 2, number, "again")
            db.commit()
            self.assertEqual(db.execute("delete from purchase where customer_custno = ?", 2).rowcount, 2 + number)
            db.rollback()
            items = db.execute("select item from purchase where customer_custno = 2 order by purno").fetchall()
            self.assertEqual([row.item for row in items], ["äpfel"] * (number + 1) + ["medlar"])


if __name__ == "__main__":
    unittest.main()
