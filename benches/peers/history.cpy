      * Whatever the DBD does not describe is text.
       01  HISTORY-SEGMENT.
           05  FILLER           PIC X(50).
