"""A message program. It tells how many trees of a variety the running demo has in stock.

espalier define examples/onhand.psb examples/onhand.gen
PYTHONPATH=dli/client/python python3 examples/onhand.py &
espalier send ONHAND PECONF
"""

import espalier
from espalier import Message, Program, Ssa


def answer(program: Program, message: Message) -> None:
    code = message.segments[0][7:13].ljust(6)
    name, count = "NO SUCH VARIETY", 0
    if variety := program.pcb("STOCK").gu(Ssa("VARIETY").where("VARCODE", "=", code)):
        name, count = variety.data[6:30].decode("latin-1"), int.from_bytes(variety.data[42:], signed=True)
    program.reply(f"{name:24}{count:9}")


with espalier.open() as system:
    system.process("ONHAND", answer)
