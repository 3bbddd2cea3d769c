       01  PAYMENT-SEGMENT.
           05  PAID-ON          PIC X(10).
           05  AMOUNT           PIC S9(7)V99 COMP-3.
