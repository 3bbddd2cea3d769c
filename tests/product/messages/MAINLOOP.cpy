      * Performs ONE-MESSAGE for each message.
           CALL 'CBLTDLI' USING 'GU  ' IO-PCB IN-AREA
           PERFORM UNTIL IO-STATUS NOT = SPACES
               PERFORM ONE-MESSAGE
               CALL 'CBLTDLI' USING 'GU  ' IO-PCB IN-AREA
           END-PERFORM
           GOBACK.
