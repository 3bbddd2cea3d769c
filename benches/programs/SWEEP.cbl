      * Reads the whole database with GN, and prints how many segments
      * it got, once for each line of input.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. SWEEP.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       01  GN               PIC X(4) VALUE 'GN'.
       01  IO-AREA          PIC X(100).
       01  SEGMENTS         PIC 9(9) COMP.
       01  ORDERED          PIC X.
       LINKAGE SECTION.
       01  PCB.
           05  FILLER       PIC X(10).
           05  PCB-STATUS   PIC XX.
       PROCEDURE DIVISION USING PCB.
           ACCEPT ORDERED
           PERFORM UNTIL ORDERED NOT = 'Y'
               MOVE 0 TO SEGMENTS
               CALL 'CBLTDLI' USING GN PCB IO-AREA
               PERFORM UNTIL PCB-STATUS = 'GB'
                   ADD 1 TO SEGMENTS
                   CALL 'CBLTDLI' USING GN PCB IO-AREA
               END-PERFORM
               DISPLAY SEGMENTS
               ACCEPT ORDERED
           END-PERFORM
           GOBACK.
