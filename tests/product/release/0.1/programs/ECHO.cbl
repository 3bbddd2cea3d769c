      * Answers with the first segment of its message. It abends instead
      * if that segment is the value of the variable REFUSED.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. ECHO.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       01  SEGMENT-AREA.
           05  FILLER       PIC X(4).
           05  WORDS-GIVEN  PIC X(80) VALUE SPACES.
       01  REFUSED          PIC X(80) VALUE SPACES.
       01  ABEND-CODE       PIC S9(9) COMP VALUE 7.
       LINKAGE SECTION.
       01  IO-PCB           PIC X(12).
       PROCEDURE DIVISION USING IO-PCB.
           ACCEPT REFUSED FROM ENVIRONMENT 'REFUSED'
           CALL 'CBLTDLI' USING 'GU  ' IO-PCB SEGMENT-AREA
           IF IO-PCB(11:2) NOT = SPACES GOBACK END-IF
           IF WORDS-GIVEN = REFUSED
               CALL 'CEE3ABD' USING ABEND-CODE
           END-IF
           CALL 'CBLTDLI' USING 'ISRT' IO-PCB SEGMENT-AREA
           GOBACK.
