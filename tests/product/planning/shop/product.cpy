       01  PRODUCT.
           05  CODE            PIC X(6).
           05  TITLE           PIC X(16).
           05  WEIGHT          PIC S9(3)V99.
           05  STOCK           PIC S9(18) COMP.
           05  SIZES           PIC S9(4) COMP OCCURS 3.
