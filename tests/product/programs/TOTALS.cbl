      * Prints CardDemo's details, finding each account by its key.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. TOTALS.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       01  ROOT-SSA.
           05  FILLER       PIC X(19) VALUE 'PAUTSUM0(ACCNTID = '.
           05  ROOT-KEY     PIC S9(11) COMP-3.
           05  FILLER       PIC X VALUE ')'.
       01  DETAIL-SSA       PIC X(9) VALUE 'PAUTDTL1'.
       01  SUMMARY.
           COPY CIPAUSMY.
       01  DETAILS.
           COPY CIPAUDTY.
       01  DETAIL-COUNT     PIC 9(3) VALUE 0.
       01  TOTAL            PIC 9(4)V99 VALUE 0.
       01  SHOWN            PIC 9(4).99.
       LINKAGE SECTION.
       01  PCB.
           05  FILLER       PIC X(10).
           05  PCB-STATUS   PIC XX.
       PROCEDURE DIVISION USING PCB.
           PERFORM VARYING ROOT-KEY FROM 1 BY 1 UNTIL ROOT-KEY > 100
               CALL 'CBLTDLI' USING 'GU  ' PCB SUMMARY ROOT-SSA
               PERFORM NEXT-DETAIL UNTIL PCB-STATUS NOT = SPACES
           END-PERFORM
           MOVE TOTAL TO SHOWN
           DISPLAY DETAIL-COUNT ' DETAILS TOTAL ' SHOWN
           GOBACK.
       NEXT-DETAIL.
           CALL 'CBLTDLI' USING 'GNP ' PCB DETAILS DETAIL-SSA
           IF PCB-STATUS = SPACES
               ADD 1 TO DETAIL-COUNT
               ADD PA-TRANSACTION-AMT TO TOTAL
               DISPLAY PA-MERCHANT-NAME
           END-IF.
