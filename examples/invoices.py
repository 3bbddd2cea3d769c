"""Prints the invoices of one customer of the demo.

PYTHONPATH=dli/client/python python3 examples/invoices.py
"""

import espalier
from espalier import Ssa, read_packed

with espalier.open() as system, system.schedule("DEMO") as program:
    sales = program.pcb("SALES")
    customer = sales.gu(Ssa("CUSTOMER").where("CUSTNO", "=", 100001))
    if customer is None:
        raise SystemExit("there is no such customer")
    print(customer.data[6:36].decode("latin-1").rstrip())
    while invoice := sales.gnp("INVOICE"):
        number, issued, total = invoice.data[:4], invoice.data[4:14], invoice.data[18:]
        print(read_packed(number), issued.decode(), read_packed(total, scale=2))
