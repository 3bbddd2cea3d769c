       01  ITEM-SEGMENT.
           05  VARCODE          PIC X(6).
           05  QUANTITY         PIC S9(4) COMP.
           05  UNIT-PRICE       PIC S9(5)V99 COMP-3.
