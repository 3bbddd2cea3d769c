       01  CUSTOMER-RECORD.
           05  CUSTNO           PIC 9(6).
           05  BUSINESS         PIC X(20).
           05  TOWN             PIC X(12).
           05  CREDIT-LIMIT     PIC S9(7)V99 COMP-3.
