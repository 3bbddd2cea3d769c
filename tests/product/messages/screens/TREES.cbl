      * A conversation of three steps, on the screen in trees.mfs.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. TREES.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       01  SPA.
           05  FILLER        PIC X(6).
           05  SPA-CODE      PIC X(8).
           05  SPA-STEP      PIC S9(4) COMP.
           05  SPA-WHO       PIC X(20).
           05  SPA-TREE      PIC X(12).
       01  IN-AREA.
           05  FILLER        PIC X(4).
           05  IN-STEP.
               10  FILLER    PIC X(6).
               10  IN-TREE   PIC X(12).
               10  IN-COUNT  PIC 999.
           05  IN-WHO        REDEFINES IN-STEP PIC X(20).
       01  OUT-AREA.
           05  OUT-LL        PIC S9(4) COMP.
           05  FILLER        PIC S9(4) COMP VALUE 0.
           05  OUT-NOTICE    PIC X(70).
           05  OUT-WHO-ATTR  PIC XX.
           05  OUT-WHO       PIC X(20).
           05  OUT-TREE-ATTR PIC XX.
           05  OUT-TREE      PIC X(12).
           05  OUT-COUNT-ATTR PIC XX.
       01  PROTECTED-FIELD   PIC XX VALUE X'00E0'.
       01  CURSOR-HERE       PIC XX VALUE X'C080'.
       01  FIRST-SCREEN      PIC X(8) VALUE 'TREES'.
       01  PRICE             PIC ZZZZ9.99.
       LINKAGE SECTION.
       COPY IOPCB.
       PROCEDURE DIVISION USING IO-PCB.
           CALL 'CBLTDLI' USING 'GU  ' IO-PCB SPA
           PERFORM UNTIL IO-STATUS NOT = SPACES
               CALL 'CBLTDLI' USING 'GN  ' IO-PCB IN-AREA
               ADD 1 TO SPA-STEP
               MOVE SPACES TO OUT-NOTICE
               EVALUATE SPA-STEP
                   WHEN 1 PERFORM ASK-TREE
                   WHEN 2 PERFORM ASK-COUNT
                   WHEN OTHER PERFORM CONFIRM
               END-EVALUATE
               CALL 'CBLTDLI' USING 'GU  ' IO-PCB SPA
           END-PERFORM
           GOBACK.
       ASK-TREE.
           MOVE IN-WHO TO SPA-WHO
           MOVE LOW-VALUES TO SPA-TREE
           MOVE 'Which tree?' TO OUT-NOTICE
           MOVE CURSOR-HERE TO OUT-TREE-ATTR
           MOVE PROTECTED-FIELD TO OUT-COUNT-ATTR
           PERFORM ASK.
       ASK-COUNT.
           MOVE IN-TREE TO SPA-TREE
           MOVE 'How many?' TO OUT-NOTICE
           MOVE PROTECTED-FIELD TO OUT-TREE-ATTR
           MOVE CURSOR-HERE TO OUT-COUNT-ATTR
           PERFORM ASK.
       ASK.
           MOVE PROTECTED-FIELD TO OUT-WHO-ATTR
           MOVE SPA-WHO TO OUT-WHO
           MOVE SPA-TREE TO OUT-TREE
           MOVE LENGTH OF OUT-AREA TO OUT-LL
           CALL 'CBLTDLI' USING 'ISRT' IO-PCB SPA
           CALL 'CBLTDLI' USING 'ISRT' IO-PCB OUT-AREA.
       CONFIRM.
           COMPUTE PRICE = IN-COUNT * 24.50
           STRING FUNCTION TRIM(IO-USER) ' sold ' IN-COUNT ' '
               FUNCTION TRIM(SPA-TREE) ' to ' FUNCTION TRIM(SPA-WHO)
               ' for ' FUNCTION TRIM(PRICE)
               DELIMITED BY SIZE INTO OUT-NOTICE
           MOVE SPACES TO SPA-CODE
           MOVE 74 TO OUT-LL
           CALL 'CBLTDLI' USING 'ISRT' IO-PCB SPA
           CALL 'CBLTDLI' USING 'ISRT' IO-PCB OUT-AREA FIRST-SCREEN.
