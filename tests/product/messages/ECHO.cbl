      * Returns each segment as it came.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. 'ECHO'.
       DATA DIVISION.
       WORKING-STORAGE SECTION.
       COPY AREAS.
       LINKAGE SECTION.
       COPY IOPCB.
       PROCEDURE DIVISION USING IO-PCB.
           COPY MAINLOOP.
       ONE-MESSAGE.
           PERFORM UNTIL IO-STATUS NOT = SPACES
               MOVE 0 TO IN-ZZ
               CALL 'CBLTDLI' USING 'ISRT' IO-PCB IN-AREA
               CALL 'CBLTDLI' USING 'GN  ' IO-PCB IN-AREA
           END-PERFORM.
