      * POST key: adds one to the tally of the key, and tells the sum.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. 'POST'.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       COPY AREAS.
       01  A-TALLY.
           05  TALLY-ID     PIC X(8).
           05  TALLY-TIMES  PIC S9(9) COMP.
       01  TALLY-SSA.
           05  FILLER       PIC X(19) VALUE 'TALLY   (ID      = '.
           05  WANTED       PIC X(8).
           05  FILLER       PIC X VALUE ')'.
       01  SHOWN            PIC 9(4).
       LINKAGE SECTION.
       COPY IOPCB.
       01  DB-PCB.
           05  FILLER       PIC X(10).
           05  DB-STATUS    PIC XX.
       PROCEDURE DIVISION USING IO-PCB DB-PCB.
           COPY MAINLOOP.
       ONE-MESSAGE.
           COPY FIRSTTWO.
           MOVE IN-WORD TO WANTED
           PERFORM ADD-ONE WITH TEST AFTER UNTIL DB-STATUS NOT = 'II'
           IF DB-STATUS NOT = SPACES
               CALL 'CBLTDLI' USING 'ROLL'
           END-IF
           MOVE TALLY-TIMES TO SHOWN
           STRING 'POSTED ' FUNCTION TRIM(WANTED) ' ' SHOWN
               DELIMITED BY SIZE INTO OUT-TEXT POINTER OUT-END
           COMPUTE OUT-LL = OUT-END + 3
           CALL 'CBLTDLI' USING 'ISRT' IO-PCB OUT-AREA.
       ADD-ONE.
           CALL 'CBLTDLI' USING 'GHU ' DB-PCB A-TALLY TALLY-SSA
           IF DB-STATUS = 'GE'
               MOVE WANTED TO TALLY-ID
               MOVE 1 TO TALLY-TIMES
               CALL 'CBLTDLI' USING 'ISRT' DB-PCB A-TALLY 'TALLY    '
           ELSE
               ADD 1 TO TALLY-TIMES
               CALL 'CBLTDLI' USING 'REPL' DB-PCB A-TALLY
           END-IF.
