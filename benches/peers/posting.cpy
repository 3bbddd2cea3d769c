       01  POSTING-SEGMENT.
           05  PNO              PIC S9(4) COMP.
           05  AMOUNT           PIC S9(9)V99 COMP-3.
           05  POSTED           PIC 9(8).
           05  KIND             PIC X(4).
           05  MEMO             PIC X(20).
