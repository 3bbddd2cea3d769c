      * A conversation of three steps: who, which tree, and how many.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. 'ORDER'.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       COPY AREAS.
       01  SPA.
           05  FILLER       PIC X(6).
           05  SPA-CODE     PIC X(8).
           05  SPA-STEP     PIC S9(4) COMP.
           05  SPA-WHO      PIC X(24).
           05  SPA-TREE     PIC X(24).
       01  ANSWER           PIC X(24).
       LINKAGE SECTION.
       COPY IOPCB.
       PROCEDURE DIVISION USING IO-PCB.
           CALL 'CBLTDLI' USING 'GU  ' IO-PCB SPA
           PERFORM UNTIL IO-STATUS NOT = SPACES
               PERFORM ONE-MESSAGE
               CALL 'CBLTDLI' USING 'GU  ' IO-PCB SPA
           END-PERFORM
           GOBACK.
       ONE-MESSAGE.
           CALL 'CBLTDLI' USING 'GN  ' IO-PCB IN-AREA
           MOVE 'NOBODY' TO ANSWER
           IF IO-STATUS = SPACES AND IN-LL > 4
               MOVE IN-TEXT(1:IN-LL - 4) TO ANSWER
           END-IF
           ADD 1 TO SPA-STEP
           MOVE 1 TO OUT-END
           EVALUATE SPA-STEP
           WHEN 1
               MOVE ANSWER TO SPA-WHO
               STRING 'WHICH TREE, ' FUNCTION TRIM(SPA-WHO) '?'
                   DELIMITED BY SIZE INTO OUT-TEXT POINTER OUT-END
           WHEN 2
               MOVE ANSWER TO SPA-TREE
               STRING 'HOW MANY ' FUNCTION TRIM(SPA-TREE) '?'
                   DELIMITED BY SIZE INTO OUT-TEXT POINTER OUT-END
           WHEN OTHER
               MOVE SPACES TO SPA-CODE
               STRING FUNCTION TRIM(SPA-WHO) ' ORDERED '
                   FUNCTION TRIM(ANSWER) ' ' FUNCTION TRIM(SPA-TREE)
                   DELIMITED BY SIZE INTO OUT-TEXT POINTER OUT-END
           END-EVALUATE
           CALL 'CBLTDLI' USING 'ISRT' IO-PCB SPA
           COMPUTE OUT-LL = OUT-END + 3
           CALL 'CBLTDLI' USING 'ISRT' IO-PCB OUT-AREA.
