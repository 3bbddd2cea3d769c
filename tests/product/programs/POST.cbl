      * A restartable BMP. It posts orders to accounts, and reports the
      * running total after each.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. POST.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       COPY SHOP.
       01  AN-ORDER.
           05  ORDER-ACCOUNT PIC 9(4).
           05  ORDER-AMOUNT PIC 9(4).
       01  WORK-AREA        PIC X(14) VALUE SPACES.
       01  LONGEST          PIC S9(9) COMP VALUE 22.
       01  SAVED-LENGTH     PIC S9(9) COMP VALUE 16.
       01  SAVED.
           05  POSTED       PIC 9(8) VALUE 0.
           05  TOTAL        PIC 9(8) VALUE 0.
       LINKAGE SECTION.
       COPY PCBMASK REPLACING ==:P:== BY ==IO==.
       COPY PCBMASK REPLACING ==:P:== BY ==DB==.
       COPY PCBMASK REPLACING ==:P:== BY ==IN==.
       COPY PCBMASK REPLACING ==:P:== BY ==OUT==.
       PROCEDURE DIVISION USING IO-PCB DB-PCB IN-PCB OUT-PCB.
           CALL 'CBLTDLI' USING 'XRST' IO-PCB LONGEST WORK-AREA
                                SAVED-LENGTH SAVED
           CALL 'CBLTDLI' USING 'GN  ' IN-PCB AN-ORDER
           PERFORM POST-ORDER UNTIL IN-STATUS NOT = SPACES
           DISPLAY 'ENDED ' IN-STATUS ' ' POSTED
           GOBACK.
       POST-ORDER.
           MOVE ORDER-ACCOUNT TO WANTED
           CALL 'CBLTDLI' USING 'GHU ' DB-PCB ACCOUNT ACCOUNT-SSA
           ADD ORDER-AMOUNT TO BALANCE TOTAL
           CALL 'CBLTDLI' USING 'REPL' DB-PCB ACCOUNT
           CALL 'CBLTDLI' USING 'ISRT' OUT-PCB TOTAL
           ADD 1 TO POSTED
           DISPLAY POSTED
           IF FUNCTION MOD(POSTED, 7) = 0
               CALL 'CBLTDLI' USING 'CHKP' IO-PCB LONGEST POSTED
                                    SAVED-LENGTH SAVED
           END-IF
           CALL 'CBLTDLI' USING 'GN  ' IN-PCB AN-ORDER.
