       01  CUSTOMER-SEGMENT.
           05  CUSTNO           PIC S9(9) COMP.
           05  NAME             PIC X(20).
           05  BALANCE          PIC S9(7)V99 COMP-3.
           05  FORTUNE          PIC S9(29)V99 COMP-3.
           05  SCORES           PIC S9(4) COMP OCCURS 3.
           05  PASSCODE         PIC X(4).
