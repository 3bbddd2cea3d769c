"""The package against the demo system, which ESPALIER_SYSTEM names. Each test leaves the data as it was."""

import unittest
from decimal import Decimal

import espalier
from espalier import Ssa

CUSTOMER = Ssa("CUSTOMER").where("CUSTNO", "=", 100001)


class Calls(unittest.TestCase):
    def setUp(self) -> None:
        self.system = self.enterContext(espalier.open())
        self.program = self.system.schedule("demo")
        self.addCleanup(self.program.close)
        self.sales = self.program.pcb("SALES")

    def test_a_get_gives_feedback_or_none(self) -> None:
        found = self.sales.gu(CUSTOMER, "INVOICE")
        self.assertEqual((found.status, found.level, found.segment), ("  ", 2, "INVOICE"))
        self.assertEqual(found.key, b"100001" + espalier.write_packed(1, 4))
        self.assertEqual(self.sales.gu(Ssa("INVOICE", key=found.key)), found)
        self.assertIsNone(self.sales.gu(Ssa("CUSTOMER").where("CUSTNO", "=", "000000")))
        self.assertEqual(self.sales.call("GU", b"", b"CUSTOMER(CUSTNO  = 000000)").status, "GE")

    def test_groups_compare_copybook_fields_by_their_types(self) -> None:
        stock = self.program.pcb("ORCHARD")
        either = Ssa("VARIETY").where("PRICE", "=", Decimal("44.95")).or_where("FRUIT", "=", "fig")
        names = sorted(found.data[6:30].decode("latin-1") for found in iter(lambda: stock.gn(either), None))
        self.assertEqual([name.rstrip() for name in names], ["Brunswick", "Doyenné du Comice"])

    def test_failures_are_raised_by_kind(self) -> None:
        with self.assertRaises(espalier.StatusError) as refused:
            self.sales.isrt(self.sales.gu(CUSTOMER).data, "CUSTOMER")
        self.assertEqual(refused.exception.status, "II")
        self.assertRaisesRegex(espalier.UsageError, "SALES, STOCK", self.program.pcb, "NONE")
        self.assertRaisesRegex(espalier.UsageError, "a PCB or of its DBD, not 1$", self.program.pcb, 1)
        self.assertRaisesRegex(espalier.UsageError, "argument is wrong.*a string$", self.program.restart, 1)
        too_long = Ssa("CUSTOMER").where("CUSTNO", "=", 1234567)
        self.assertRaisesRegex(espalier.UsageError, "cannot hold 1234567", self.sales.gu, too_long)
        self.program.close()
        self.assertRaisesRegex(espalier.UsageError, "closed", self.sales.gn)

    def test_a_block_commits_unless_it_raises(self) -> None:
        new = Ssa("CUSTOMER").where("CUSTNO", "=", 999999)
        data = b"999999" + self.sales.gu(CUSTOMER).data[6:]
        with self.assertRaises(KeyError), self.system.schedule("DEMO") as program:
            program.pcb("SALES").isrt(data, "CUSTOMER")
            raise KeyError
        self.assertIsNone(self.sales.gu(new))
        with self.system.schedule("DEMO") as program:
            program.pcb("SALES").isrt(data, "CUSTOMER")
        self.assertEqual(self.sales.gu(new, hold=True).data, data)
        self.sales.repl(data[:36] + b"Graz".ljust(20) + data[56:])
        self.sales.dlet()
        self.program.commit()
        self.assertIsNone(self.sales.gu(new))

    def test_a_restart_returns_the_areas_and_the_position(self) -> None:
        self.assertIsNone(self.program.restart())
        self.sales.gu(CUSTOMER)
        self.program.checkpoint("FIRST", b"\x00\xff", b"two")
        self.program.close()
        with self.system.schedule("DEMO") as again:
            self.assertEqual(again.restart("LAST"), espalier.Checkpoint("FIRST", (b"\x00\xff", b"two")))
            self.assertEqual(again.pcb("SALES").gn("CUSTOMER").key, b"100002")


class Packed(unittest.TestCase):
    def test_values_convert_exactly_or_not_at_all(self) -> None:
        self.assertEqual(espalier.write_packed(Decimal("-12.5"), 3, 2), b"\x01\x25\x0d")
        self.assertEqual(str(espalier.read_packed(b"\x01\x25\x0d", 2)), "-12.50")
        self.assertRaises(ValueError, espalier.write_packed, Decimal("0.125"), 3, 2)
        self.assertRaises(ValueError, espalier.write_packed, 1000, 2)
        self.assertRaises(ValueError, espalier.read_packed, b"\x40\x40")
