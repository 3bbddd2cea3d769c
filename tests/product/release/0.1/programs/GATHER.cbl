      * A conversation that answers with all the words that it has had.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. GATHER.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       01  SPA.
           05  FILLER       PIC X(14).
           05  GATHERED.
               10  WORD     PIC X(8) OCCURS 5.
       01  GIVEN            PIC X(84) VALUE SPACES.
       01  ANSWER.
           05  FILLER       PIC S9(4) COMP VALUE 44.
           05  FILLER       PIC S9(4) COMP VALUE 0.
           05  ANSWER-TEXT  PIC X(40).
       01  NEXT-WORD        PIC 9.
       LINKAGE SECTION.
       01  IO-PCB           PIC X(12).
       PROCEDURE DIVISION USING IO-PCB.
           CALL 'CBLTDLI' USING 'GU  ' IO-PCB SPA
           IF IO-PCB(11:2) NOT = SPACES GOBACK END-IF
           CALL 'CBLTDLI' USING 'GN  ' IO-PCB GIVEN
           INSPECT GATHERED REPLACING ALL LOW-VALUE BY SPACE
           PERFORM VARYING NEXT-WORD FROM 1 BY 1
               UNTIL WORD(NEXT-WORD) = SPACES
               CONTINUE
           END-PERFORM
           MOVE GIVEN(5:) TO WORD(NEXT-WORD)
           MOVE GATHERED TO ANSWER-TEXT
           CALL 'CBLTDLI' USING 'ISRT' IO-PCB SPA
           CALL 'CBLTDLI' USING 'ISRT' IO-PCB ANSWER
           GOBACK.
