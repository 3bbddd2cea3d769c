      * Reads the code and the word after it, and starts a reply.
           MOVE 1 TO IN-AT OUT-END
           MOVE SPACES TO IN-WORD
           UNSTRING IN-TEXT(1:IN-LL - 4) DELIMITED BY ALL SPACE
               INTO IN-CODE IN-WORD POINTER IN-AT
