      * RELAY name text: passes all but its own code on to that
      * transaction or terminal.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. 'RELAY'.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       COPY AREAS.
       LINKAGE SECTION.
       COPY IOPCB.
       01  ALT-PCB.
           05  FILLER       PIC X(10).
           05  ALT-STATUS   PIC XX.
       PROCEDURE DIVISION USING IO-PCB ALT-PCB.
           COPY MAINLOOP.
       ONE-MESSAGE.
           COPY FIRSTTWO.
           CALL 'CBLTDLI' USING 'CHNG' ALT-PCB IN-WORD
           IF ALT-STATUS = SPACES
               MOVE IN-TEXT(7:IN-LL - 10) TO OUT-TEXT
               COMPUTE OUT-LL = IN-LL - 6
               CALL 'CBLTDLI' USING 'ISRT' ALT-PCB OUT-AREA
           END-IF
           IF ALT-STATUS NOT = SPACES
               STRING 'STATUS ' ALT-STATUS
                   DELIMITED BY SIZE INTO OUT-TEXT POINTER OUT-END
               COMPUTE OUT-LL = OUT-END + 3
               CALL 'CBLTDLI' USING 'ISRT' IO-PCB OUT-AREA
           END-IF.
