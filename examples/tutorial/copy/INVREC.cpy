       01  INVOICE-RECORD.
           05  INVNO            PIC S9(7) COMP-3.
           05  STATE            PIC X(4).
           05  TOTAL            PIC S9(7)V99 COMP-3.
