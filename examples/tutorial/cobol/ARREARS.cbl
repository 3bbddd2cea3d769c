       IDENTIFICATION DIVISION.
       PROGRAM-ID. ARREARS.
      * Adds up the invoices that are still open.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       01  GN                   PIC X(4) VALUE 'GN  '.
       01  INVOICE-SSA          PIC X(9) VALUE 'INVOICE  '.
       01  OWED                 PIC S9(9)V99 COMP-3 VALUE 0.
       01  SHOWN                PIC Z(6)9.99.
       COPY INVREC.
       LINKAGE SECTION.
       01  CUSTOMER-PCB.
           05  FILLER           PIC X(10).
           05  PCB-STATUS       PIC XX.
       PROCEDURE DIVISION.
           ENTRY 'DLITCBL' USING CUSTOMER-PCB.
           PERFORM NEXT-INVOICE
           PERFORM UNTIL PCB-STATUS NOT = SPACES
               IF STATE = 'OPEN'
                   ADD TOTAL TO OWED
               END-IF
               PERFORM NEXT-INVOICE
           END-PERFORM
           MOVE OWED TO SHOWN
           DISPLAY 'OPEN INVOICES: ' SHOWN
           GOBACK.
       NEXT-INVOICE.
           CALL 'CBLTDLI' USING GN CUSTOMER-PCB INVOICE-RECORD
                                INVOICE-SSA.
