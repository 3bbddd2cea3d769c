       01  ORDER-SEGMENT.
           05  ORDER-LENGTH     PIC S9(4) COMP.
           05  PLACED           PIC X(8).
           05  BOOK-COUNT       PIC 9(2).
           05  BOOK OCCURS 0 TO 4 DEPENDING ON BOOK-COUNT.
               10  SHELF        PIC X(2) OCCURS 2.
               10  PRICE        PIC S9(3)V99 COMP-3.
