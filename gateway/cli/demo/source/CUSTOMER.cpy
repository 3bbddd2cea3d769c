       01  CUSTOMER-SEGMENT.
           05  CUSTNO           PIC 9(6).
           05  BUSINESS         PIC X(30).
           05  TOWN             PIC X(20).
           05  CREDIT-LIMIT     PIC S9(7)V99 COMP-3.
           05  BALANCE          PIC S9(7)V99 COMP-3.
