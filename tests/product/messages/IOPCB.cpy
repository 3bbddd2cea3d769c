       01  IO-PCB.
           05  IO-LTERM     PIC X(8).
           05  FILLER       PIC XX.
           05  IO-STATUS    PIC XX.
           05  IO-DATE      PIC S9(7) COMP-3.
           05  IO-TIME      PIC S9(7) COMP-3.
           05  IO-NUMBER    PIC S9(9) COMP.
           05  IO-MOD       PIC X(8).
           05  IO-USER      PIC X(8).
