      * Adds 50 trees to the demo's stock of Conference pears.
      *
      *   espalier compile examples/restock.cbl -o programs
      *   espalier run DEMO RESTOCK --programs programs
       IDENTIFICATION DIVISION.
       PROGRAM-ID. RESTOCK.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       01  WANTED               PIC X(6) VALUE 'PECONF'.
       01  VARIETY.
           05  VARCODE          PIC X(6).
           05  CULTIVAR         PIC X(24).
           05  FILLER           PIC X(12).
           05  ON-HAND          PIC S9(9) COMP.
       01  SHOWN                PIC Z(8)9.
       PROCEDURE DIVISION.
           EXEC DLI GU USING PCB(3)
               SEGMENT(VARIETY) INTO(VARIETY) WHERE(VARCODE = WANTED)
           END-EXEC
           IF DIBSTAT = 'GE'
               DISPLAY 'THERE IS NO VARIETY ' WANTED
               MOVE 8 TO RETURN-CODE
               GOBACK
           END-IF
           ADD 50 TO ON-HAND
           EXEC DLI REPL USING PCB(3)
               SEGMENT(VARIETY) FROM(VARIETY)
           END-EXEC
           MOVE ON-HAND TO SHOWN
           DISPLAY CULTIVAR SHOWN
           GOBACK.
