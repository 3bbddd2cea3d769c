      * Takes a message, and never ends.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. 'LOOP'.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       COPY AREAS.
       LINKAGE SECTION.
       COPY IOPCB.
       PROCEDURE DIVISION USING IO-PCB.
           CALL 'CBLTDLI' USING 'GU  ' IO-PCB IN-AREA
           PERFORM UNTIL IO-STATUS NOT = SPACES
               CALL 'C$SLEEP' USING 1
           END-PERFORM
           GOBACK.
