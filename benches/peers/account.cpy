       01  ACCOUNT-SEGMENT.
           05  AID              PIC S9(9) COMP.
           05  BID              PIC S9(9) COMP.
           05  BALANCE          PIC S9(13)V99 COMP-3.
           05  OPENED           PIC 9(8).
           05  BUSINESS         PIC X(30).
           05  TOWN             PIC X(20).
           05  REMARK           PIC X(26).
