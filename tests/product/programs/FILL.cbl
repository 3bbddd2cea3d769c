      * Loads accounts 1 to 5 with three lines each, and a large one.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. FILL.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       COPY SHOP.
       01  FOUR             PIC S9(9) COMP VALUE 4.
       LINKAGE SECTION.
       COPY PCBMASK REPLACING ==:P:== BY ==DB==.
       PROCEDURE DIVISION.
           DISPLAY 'NOT THE ENTRY'
           GOBACK.
           ENTRY 'DLITCBL' USING DB-PCB.
           MOVE 'Zoë [Ltd]' TO HOLDER
           PERFORM VARYING ACCOUNT-NO FROM 1 BY 1 UNTIL ACCOUNT-NO > 5
               COMPUTE BALANCE = ACCOUNT-NO * -300
               PERFORM ADD-ACCOUNT
               PERFORM VARYING LINE-NO FROM 1 BY 1 UNTIL LINE-NO > 3
                   MOVE 'abcdefgh' TO LINE-NOTE
                   COMPUTE LINE-LENGTH = 4 + LINE-NO
                   CALL 'CBLTDLI' USING 'ISRT' DB-PCB A-LINE 'LINE     '
               END-PERFORM
           END-PERFORM
           MOVE 9007199254740993 TO ACCOUNT-NO
           MOVE 2147483647 TO BALANCE
           PERFORM ADD-ACCOUNT 2 TIMES
           MOVE 6 TO ACCOUNT-NO
           PERFORM ADD-ACCOUNT
           GOBACK.
       ADD-ACCOUNT.
           CALL 'CBLTDLI' USING FOUR 'ISRT' DB-PCB ACCOUNT 'ACCOUNT '
           IF DB-STATUS NOT = SPACES DISPLAY DB-STATUS END-IF.
