      * A message program. It tells how many trees of a variety the
      * demo has in stock.
      *
      *   espalier compile examples/onhand.cbl -o programs
      *   espalier demo --programs programs &
      *   espalier define examples/onhand.psb examples/onhand.gen
      *   espalier send ONHAND PECONF
       IDENTIFICATION DIVISION.
       PROGRAM-ID. ONHAND.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       01  REQUEST.
           05  FILLER           PIC X(4).
           05  REQUEST-TEXT.
               10  FILLER       PIC X(7).
               10  REQUEST-CODE PIC X(6).
               10  FILLER       PIC X(67).
       01  ANSWER.
           05  FILLER           PIC S9(4) COMP VALUE 37.
           05  FILLER           PIC S9(4) COMP VALUE 0.
           05  ANSWER-NAME      PIC X(24).
           05  ANSWER-COUNT     PIC Z(8)9.
       01  VARIETY-SSA.
           05  FILLER           PIC X(19) VALUE 'VARIETY (VARCODE = '.
           05  WANTED           PIC X(6).
           05  FILLER           PIC X VALUE ')'.
       01  VARIETY.
           05  FILLER           PIC X(6).
           05  CULTIVAR         PIC X(24).
           05  FILLER           PIC X(12).
           05  ON-HAND          PIC S9(9) COMP.
       LINKAGE SECTION.
       01  IO-PCB.
           05  FILLER           PIC X(10).
           05  IO-STATUS        PIC XX.
       01  STOCK-PCB.
           05  FILLER           PIC X(10).
           05  STOCK-STATUS     PIC XX.
       PROCEDURE DIVISION USING IO-PCB STOCK-PCB.
           PERFORM NEXT-REQUEST
           PERFORM UNTIL IO-STATUS NOT = SPACES
               MOVE REQUEST-CODE TO WANTED
               CALL 'CBLTDLI' USING 'GU  ' STOCK-PCB VARIETY VARIETY-SSA
               IF STOCK-STATUS NOT = SPACES
                   MOVE 'NO SUCH VARIETY' TO CULTIVAR
                   MOVE 0 TO ON-HAND
               END-IF
               MOVE CULTIVAR TO ANSWER-NAME
               MOVE ON-HAND TO ANSWER-COUNT
               CALL 'CBLTDLI' USING 'ISRT' IO-PCB ANSWER
               PERFORM NEXT-REQUEST
           END-PERFORM
           GOBACK.
       NEXT-REQUEST.
           MOVE SPACES TO REQUEST-TEXT
           CALL 'CBLTDLI' USING 'GU  ' IO-PCB REQUEST.
