       01  VARIETY-SEGMENT.
           05  VARCODE          PIC X(6).
           05  CULTIVAR         PIC X(24).
           05  FRUIT            PIC X(8).
           05  PRICE            PIC S9(5)V99 COMP-3.
           05  ON-HAND          PIC S9(9) COMP.
