      * SHOW mod text: replies with the text, for that MOD to show.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. 'SHOW'.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       COPY AREAS.
       LINKAGE SECTION.
       COPY IOPCB.
       PROCEDURE DIVISION USING IO-PCB.
           CALL 'CBLTDLI' USING 'GU  ' IO-PCB IN-AREA
           PERFORM UNTIL IO-STATUS NOT = SPACES
               PERFORM ONE-MESSAGE
               CALL 'CBLTDLI' USING 'GU  ' IO-PCB IN-AREA
           END-PERFORM
           GOBACK.
       ONE-MESSAGE.
           MOVE 1 TO IN-AT OUT-END
           MOVE SPACES TO IN-WORD
           UNSTRING IN-TEXT(1:IN-LL - 4) DELIMITED BY ALL SPACE
               INTO IN-CODE IN-WORD POINTER IN-AT
           MOVE SPACES TO OUT-TEXT
           MOVE 5 TO OUT-LL
           IF IN-AT <= IN-LL - 4
               COMPUTE OUT-LL = IN-LL - IN-AT + 1
               MOVE IN-TEXT(IN-AT:OUT-LL - 4) TO OUT-TEXT
           END-IF
           CALL 'CBLTDLI' USING 'ISRT' IO-PCB OUT-AREA IN-WORD.
