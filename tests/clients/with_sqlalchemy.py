"""SQLAlchemy on the shop, with tables that it finds by reflection."""

import unittest
from decimal import Decimal

import sqlalchemy as sa


class SqlAlchemy(unittest.TestCase):
    def setUp(self) -> None:
        self.engine = sa.create_engine("postgresql+psycopg://")
        self.addCleanup(self.engine.dispose)

    def test_reflects_columns_and_keys(self) -> None:
        inspector = sa.inspect(self.engine)
        self.assertEqual(inspector.get_schema_names(), ["information_schema", "sales"])
        self.assertEqual(sorted(inspector.get_table_names("sales")), ["customer", "note", "purchase"])
        types = [column["type"].compile(self.engine.dialect) for column in inspector.get_columns("customer")]
        self.assertEqual(
            types, ["INTEGER", "VARCHAR(20)", "NUMERIC(9, 2)", "NUMERIC(31, 2)", "SMALLINT[]", "VARCHAR(4)"]
        )
        self.assertEqual(inspector.get_pk_constraint("note")["constrained_columns"], ["customer_custno", "note_seq"])
        (key,) = inspector.get_foreign_keys("purchase")
        self.assertEqual((key["constrained_columns"], key["referred_table"]), (["customer_custno"], "customer"))
        self.assertEqual((key["referred_columns"], key["options"]), (["custno"], {"ondelete": "CASCADE"}))
        self.assertEqual(inspector.get_table_comment("note"), {"text": "Segment NOTE"})

    def test_reads_writes_and_rolls_back(self) -> None:
        tables = sa.MetaData()
        tables.reflect(self.engine)
        customer, purchase = tables.tables["customer"], tables.tables["purchase"]
        bought = sa.select(customer.c.balance, sa.func.count()).join(purchase).group_by(customer.c.balance)
        bought = bought.order_by(customer.c.balance)
        with self.engine.begin() as db:
            db.execute(purchase.insert(), [{"customer_custno": 2, "purno": n, "item": "fig"} for n in (1, 2)])
            db.execute(customer.update().where(customer.c.custno == 2).values(balance=customer.c.balance + 1))
        with self.engine.connect() as db:
            db.execute(customer.delete().where(customer.c.name.like("M%")))
            self.assertEqual(db.execute(bought).all(), [(Decimal("0.95"), 3)])
            db.rollback()
            self.assertEqual(db.execute(bought).all(), [(Decimal("0.95"), 3), (Decimal("12.50"), 2)])


if __name__ == "__main__":
    unittest.main()
