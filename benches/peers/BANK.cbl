      * DebitCredit: the work of debit_credit.sql, as a message program.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. BANK.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       01  REQUEST.
           05  FILLER           PIC X(12).
           05  REQUEST-ACCOUNT  PIC 9(8).
           05  REQUEST-TELLER   PIC 99.
           05  REQUEST-BRANCH   PIC 9.
           05  REQUEST-AMOUNT   PIC S9(4) SIGN LEADING SEPARATE.
       01  ANSWER.
           05  FILLER           PIC S9(4) COMP VALUE 28.
           05  FILLER           PIC S9(4) COMP VALUE 0.
           05  FILLER           PIC X(8) VALUE 'BALANCE'.
           05  NEW-BALANCE      PIC S9(13)V99 SIGN LEADING SEPARATE.
       COPY ACCOUNT.
       01  TELLER.
           05  FILLER           PIC X(8).
           05  TELLER-BALANCE   PIC S9(13)V99 COMP-3.
           05  FILLER           PIC X(84).
       01  BRANCH.
           05  FILLER           PIC X(4).
           05  BRANCH-BALANCE   PIC S9(13)V99 COMP-3.
           05  FILLER           PIC X(88).
       01  HISTORY.
           05  HISTORY-BRANCH   PIC S9(9) COMP.
           05  HISTORY-ACCOUNT  PIC S9(9) COMP.
           05  AMOUNT           PIC S9(13)V99 COMP-3.
           05  POSTED-MILLIS    PIC S9(18) COMP.
           05  FILLER           PIC X(26) VALUE SPACES.
       01  ACCOUNT-SSA.
           05  FILLER           PIC X(19) VALUE 'ACCOUNT (AID     EQ'.
           05  ACCOUNT-KEY      PIC S9(9) COMP.
           05  FILLER           PIC X VALUE ')'.
       01  TELLER-SSA.
           05  FILLER           PIC X(19) VALUE 'TELLER  (TID     EQ'.
           05  TELLER-KEY       PIC S9(9) COMP.
           05  FILLER           PIC X VALUE ')'.
       01  BRANCH-SSA.
           05  FILLER           PIC X(19) VALUE 'BRANCH  (BID     EQ'.
           05  BRANCH-KEY       PIC S9(9) COMP.
           05  FILLER           PIC X VALUE ')'.
       01  HISTORY-SSA          PIC X(9) VALUE 'HISTORY'.
       01  STAMPED              PIC X(8) VALUE SPACES.
       01  ABEND-CODE           PIC S9(9) COMP VALUE 100.
       01  CLEAN-UP             PIC S9(9) COMP VALUE 0.
       LINKAGE SECTION.
       01  IO-PCB.
           05  FILLER           PIC X(10).
           05  IO-STATUS        PIC XX.
           05  IO-DATE-AND-TIME PIC X(8).
       01  ACCOUNT-PCB.
           05  FILLER           PIC X(10).
           05  ACCOUNT-STATUS   PIC XX.
       01  TELLER-PCB.
           05  FILLER           PIC X(10).
           05  TELLER-STATUS    PIC XX.
       01  BRANCH-PCB.
           05  FILLER           PIC X(10).
           05  BRANCH-STATUS    PIC XX.
       PROCEDURE DIVISION
               USING IO-PCB ACCOUNT-PCB TELLER-PCB BRANCH-PCB.
           CALL 'CBLTDLI' USING 'GU  ' IO-PCB REQUEST
           PERFORM UNTIL IO-STATUS NOT = SPACES
               PERFORM READ-REQUEST
               PERFORM POST-AMOUNT
               MOVE BALANCE TO NEW-BALANCE
               CALL 'CBLTDLI' USING 'ISRT' IO-PCB ANSWER
               CALL 'CBLTDLI' USING 'GU  ' IO-PCB REQUEST
           END-PERFORM
           GOBACK.

       READ-REQUEST.
           MOVE REQUEST-ACCOUNT TO ACCOUNT-KEY HISTORY-ACCOUNT
           MOVE REQUEST-TELLER TO TELLER-KEY
           MOVE REQUEST-BRANCH TO BRANCH-KEY HISTORY-BRANCH
           MOVE REQUEST-AMOUNT TO AMOUNT
           IF IO-DATE-AND-TIME NOT = STAMPED
               MOVE IO-DATE-AND-TIME TO STAMPED
               COMPUTE POSTED-MILLIS = 1000 * (
                   FUNCTION SECONDS-PAST-MIDNIGHT + 86400 * (
                   FUNCTION INTEGER-OF-DATE(
                       FUNCTION NUMVAL(FUNCTION CURRENT-DATE(1:8)))
                   - FUNCTION INTEGER-OF-DATE(19700101)))
           END-IF.

       POST-AMOUNT.
           CALL 'CBLTDLI' USING 'GHU ' ACCOUNT-PCB ACCOUNT-SEGMENT
                                ACCOUNT-SSA
           PERFORM CHECK-STATUS
           ADD AMOUNT TO BALANCE
           CALL 'CBLTDLI' USING 'REPL' ACCOUNT-PCB ACCOUNT-SEGMENT
           PERFORM CHECK-STATUS
           CALL 'CBLTDLI' USING 'GHU ' TELLER-PCB TELLER TELLER-SSA
           PERFORM CHECK-STATUS
           ADD AMOUNT TO TELLER-BALANCE
           CALL 'CBLTDLI' USING 'REPL' TELLER-PCB TELLER
           PERFORM CHECK-STATUS
           CALL 'CBLTDLI' USING 'ISRT' TELLER-PCB HISTORY HISTORY-SSA
           PERFORM CHECK-STATUS
           CALL 'CBLTDLI' USING 'GHU ' BRANCH-PCB BRANCH BRANCH-SSA
           PERFORM CHECK-STATUS
           ADD AMOUNT TO BRANCH-BALANCE
           CALL 'CBLTDLI' USING 'REPL' BRANCH-PCB BRANCH
           PERFORM CHECK-STATUS.

       CHECK-STATUS.
           IF ACCOUNT-STATUS NOT = SPACES OR TELLER-STATUS NOT = SPACES
                   OR BRANCH-STATUS NOT = SPACES
               CALL 'CEE3ABD' USING ABEND-CODE CLEAN-UP
           END-IF.
