       01  :P:-PCB.
           05  :P:-DBD      PIC X(8).
           05  :P:-LEVEL    PIC XX.
           05  :P:-STATUS   PIC XX.
           05  :P:-OPTIONS  PIC X(4).
           05  FILLER       PIC S9(5) COMP.
           05  :P:-SEGMENT  PIC X(8).
           05  :P:-KEYLEN   PIC S9(5) COMP.
           05  :P:-TYPES    PIC S9(5) COMP.
           05  :P:-KEY      PIC X(12).
