      * FAIL key: inserts a tally and a reply, and then abends.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. 'FAIL'.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       COPY AREAS.
       01  A-TALLY.
           05  TALLY-ID     PIC X(8).
           05  TALLY-TIMES  PIC S9(9) COMP.
       01  ABEND-CODE       PIC S9(9) COMP VALUE 42.
       LINKAGE SECTION.
       COPY IOPCB.
       01  DB-PCB.
           05  FILLER       PIC X(10).
           05  DB-STATUS    PIC XX.
       PROCEDURE DIVISION USING IO-PCB DB-PCB.
           CALL 'CBLTDLI' USING 'GU  ' IO-PCB IN-AREA
           IF IO-STATUS NOT = SPACES GOBACK END-IF
           COPY FIRSTTWO.
           MOVE IN-WORD TO TALLY-ID
           MOVE 1 TO TALLY-TIMES
           CALL 'CBLTDLI' USING 'ISRT' DB-PCB A-TALLY 'TALLY    '
           CALL 'CBLTDLI' USING 'ISRT' IO-PCB IN-AREA
           CALL 'CEE3ABD' USING ABEND-CODE.
