      * Lists the open invoices of the first customers of the demo.
      *
      *   espalier compile examples/owing.cbl -o programs
      *   espalier run DEMO OWING --programs programs
       IDENTIFICATION DIVISION.
       PROGRAM-ID. OWING.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       01  GN                   PIC X(4) VALUE 'GN'.
       01  CUSTOMER-SSA         PIC X(28)
               VALUE 'CUSTOMER*D(CUSTNO  <=100010)'.
       01  INVOICE-SSA          PIC X(24)
               VALUE 'INVOICE (STATE   = OPEN)'.
       01  PATH-AREA.
           05  CUSTNO           PIC 9(6).
           05  BUSINESS         PIC X(30).
           05  FILLER           PIC X(30).
           05  INVNO            PIC S9(7) COMP-3.
           05  ISSUED           PIC X(10).
           05  FILLER           PIC X(4).
           05  TOTAL            PIC S9(7)V99 COMP-3.
       01  SHOWN                PIC Z(6)9.99.
       LINKAGE SECTION.
       01  IO-PCB               PIC X(12).
       01  SALES-PCB.
           05  FILLER           PIC X(10).
           05  SALES-STATUS     PIC XX.
       PROCEDURE DIVISION.
           ENTRY 'DLITCBL' USING IO-PCB SALES-PCB.
           PERFORM NEXT-INVOICE
           PERFORM UNTIL SALES-STATUS NOT = SPACES
               MOVE TOTAL TO SHOWN
               DISPLAY CUSTNO ' ' BUSINESS ISSUED SHOWN
               PERFORM NEXT-INVOICE
           END-PERFORM
           IF SALES-STATUS NOT = 'GE' AND NOT = 'GB'
               DISPLAY 'STATUS ' SALES-STATUS
               MOVE 16 TO RETURN-CODE
           END-IF
           GOBACK.
       NEXT-INVOICE.
           CALL 'CBLTDLI' USING GN SALES-PCB PATH-AREA
                                CUSTOMER-SSA INVOICE-SSA.
