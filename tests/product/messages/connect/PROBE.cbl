      * Shows what a program sees of an IMS Connect client. WHOAMI
      * replies with the I/O PCB's names, PAGES with three messages, and
      * SILENT with nothing.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. PROBE.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       01  INPUT-AREA.
           05  FILLER       PIC X(4).
           05  INPUT-CODE   PIC X(5).
           05  FILLER       PIC X(80).
       01  NAMES.
           05  FILLER       PIC S9(4) COMP VALUE 28.
           05  FILLER       PIC S9(4) COMP VALUE 0.
           05  ITS-TERMINAL PIC X(8).
           05  ITS-FORMAT   PIC X(8).
           05  ITS-USER     PIC X(8).
       01  A-PAGE.
           05  FILLER       PIC S9(4) COMP VALUE 10.
           05  FILLER       PIC S9(4) COMP VALUE 0.
           05  FILLER       PIC X(5) VALUE 'PAGE '.
           05  PAGE-NUMBER  PIC 9.
       LINKAGE SECTION.
       COPY IOPCB.
       PROCEDURE DIVISION USING IO-PCB.
           CALL 'CBLTDLI' USING 'GU  ' IO-PCB INPUT-AREA
           PERFORM ANSWER-INPUT UNTIL IO-STATUS NOT = SPACES
           GOBACK.
       ANSWER-INPUT.
           EVALUATE INPUT-CODE
           WHEN 'WHOAM'
               MOVE IO-LTERM TO ITS-TERMINAL
               MOVE IO-MOD TO ITS-FORMAT
               MOVE FUNCTION UPPER-CASE(IO-USER) TO ITS-USER
               CALL 'CBLTDLI' USING 'ISRT' IO-PCB NAMES
           WHEN 'PAGES'
               PERFORM VARYING PAGE-NUMBER FROM 1 BY 1
                       UNTIL PAGE-NUMBER > 3
                   CALL 'CBLTDLI' USING 'ISRT' IO-PCB A-PAGE
                   CALL 'CBLTDLI' USING 'PURG' IO-PCB
               END-PERFORM
           END-EVALUATE
           CALL 'CBLTDLI' USING 'GU  ' IO-PCB INPUT-AREA.
