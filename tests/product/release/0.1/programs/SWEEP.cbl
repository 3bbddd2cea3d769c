      * Reports a count, a word and a plot on each line. It takes a
      * checkpoint after each, and abends before that if the count is
      * the value of the variable REFUSED.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. SWEEP.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       01  WORK-AREA        PIC X(14) VALUE SPACES.
       01  LONGEST          PIC S9(9) COMP VALUE 14.
       01  SAVED-LENGTH     PIC S9(9) COMP VALUE 1.
       01  CHECKPOINT-ID.
           05  FILLER       PIC X(7) VALUE 'SWEEP00'.
           05  DONE         PIC 9 VALUE 0.
       01  WORD             PIC X(8).
       01  PLOT             PIC X(4).
       01  PLOTTED          PIC X(8).
       01  REFUSED          PIC X VALUE SPACE.
       01  ABEND-CODE       PIC S9(9) COMP VALUE 7.
       LINKAGE SECTION.
       01  IO-PCB           PIC X(12).
       01  DB-PCB           PIC X(12).
       01  IN-PCB           PIC X(12).
       01  OUT-PCB          PIC X(12).
       PROCEDURE DIVISION USING IO-PCB DB-PCB IN-PCB OUT-PCB.
           ACCEPT REFUSED FROM ENVIRONMENT 'REFUSED'
           CALL 'CBLTDLI' USING 'XRST' IO-PCB LONGEST WORK-AREA
                                SAVED-LENGTH DONE
           CALL 'CBLTDLI' USING 'GN  ' IN-PCB WORD
           PERFORM UNTIL IN-PCB(11:2) NOT = SPACES
               CALL 'CBLTDLI' USING 'GN  ' DB-PCB PLOT
               ADD 1 TO DONE
               STRING DONE WORD(1:3) PLOT DELIMITED BY SIZE INTO PLOTTED
               CALL 'CBLTDLI' USING 'ISRT' OUT-PCB PLOTTED
               IF PLOTTED(1:1) = REFUSED
                   CALL 'CEE3ABD' USING ABEND-CODE
               END-IF
               CALL 'CBLTDLI' USING 'CHKP' IO-PCB LONGEST CHECKPOINT-ID
                                    SAVED-LENGTH DONE
               CALL 'CBLTDLI' USING 'GN  ' IN-PCB WORD
           END-PERFORM
           GOBACK.
