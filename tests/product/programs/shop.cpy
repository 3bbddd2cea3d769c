      * The working storage of the programs on the SHOP database.
       01  ACCOUNT.
           05  ACCOUNT-NO   PIC S9(18) COMP-5.
           05  HOLDER       PIC X(10).
           05  BALANCE      PIC S9(9) COMP-5.
       01  A-LINE.
           05  LINE-LENGTH  PIC S9(4) COMP.
           05  LINE-NO      PIC 99.
           05  LINE-NOTE    PIC X(8).
       01  ACCOUNT-SSA.
           05  FILLER       PIC X(19) VALUE 'ACCOUNT (NUMBER  = '.
           05  WANTED       PIC S9(18) COMP-5 VALUE 1.
           05  FILLER       PIC X VALUE ')'.
