      * SHOW mod text: replies with the text, for that MOD to show.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. 'SHOW'.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       COPY AREAS.
       LINKAGE SECTION.
       COPY IOPCB.
       PROCEDURE DIVISION USING IO-PCB.
           COPY MAINLOOP.
       ONE-MESSAGE.
           COPY FIRSTTWO.
           MOVE SPACES TO OUT-TEXT
           MOVE 5 TO OUT-LL
           IF IN-AT <= IN-LL - 4
               COMPUTE OUT-LL = IN-LL - IN-AT + 1
               MOVE IN-TEXT(IN-AT:OUT-LL - 4) TO OUT-TEXT
           END-IF
           CALL 'CBLTDLI' USING 'ISRT' IO-PCB OUT-AREA IN-WORD.
