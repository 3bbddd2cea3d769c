       01  CUSTOMER.
           05  CUSTNO           PIC 9(4).
           05  CUST-NAME        PIC X(10).
           05  TOWN             PIC X(8).
           COPY MONEY REPLACING ==:P:== BY ==OWED==.
           05  KIND             PIC X.
               88  IS-FARM      VALUE 'F'.
      *> espalier: when IS-FARM
           05  ACRES            PIC S9(8) COMP.
      *> espalier: when other
           05  STREET REDEFINES ACRES PIC X(4).
           05  SCORES           PIC S99 OCCURS 3.
           05  FILLER           PIC X(10).
