"""A message program with a conversation, a switch and a failure. It first sends as a BMP."""

import espalier
from espalier import Message, Program


def handle(program: Program, message: Message) -> None:
    if message.scratch_pad is not None:
        words = (message.scratch_pad.rstrip(b"\0") + b" " + message.segments[0]).strip()
        program.pcb("IOPCB").send_scratch_pad(None if words.endswith(b".") else "GATHER", words)
        program.reply(words, format="WORDS")
    elif message.text == "CLERK PASS":
        other = program.pcb("TPPCB1")
        other.change_destination("PRINTER")
        other.send(f"FROM {message.terminal}")
        other.purge()
        program.reply("PASSED")
    else:
        program.reply(str(1 / 0))


with espalier.open() as system:
    with system.schedule("CLERK", output="SALES") as batch:
        batch.reply("OPEN")
    system.process("CLERK", handle)
