      * Deletes each account's lines and takes a checkpoint. After each
      * step it says what it did, and waits for a line of input.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. PURGER.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       COPY SHOP.
       01  BOOKS            PIC S9(4) COMP VALUE 3.
       01  ANSWER           PIC X.
       PROCEDURE DIVISION.
           PERFORM VARYING WANTED FROM 1 BY 1 UNTIL WANTED > 3
               EXEC DLI GU USING PCB(BOOKS) SEGMENT(ACCOUNT)
                   INTO(ACCOUNT) WHERE(NUMBER = WANTED)
               END-EXEC
               PERFORM DELETE-LINE UNTIL DIBSTAT = 'GE'
               EXEC DLI CHKP ID('PURGED') END-EXEC
               DISPLAY 'CHECKPOINT'
               ACCEPT ANSWER
           END-PERFORM
           GOBACK.
       DELETE-LINE.
           EXEC DLI GNP USING PCB(BOOKS) VARIABLE SEGMENT(LINE)
               INTO(A-LINE)
           END-EXEC
           IF DIBSTAT = SPACES
               EXEC DLI DLET USING PCB(BOOKS) VARIABLE SEGMENT(LINE)
                   FROM(A-LINE)
               END-EXEC
               DISPLAY 'DELETED'
               ACCEPT ANSWER
           END-IF.
