      * Whatever the DBD does not describe is text.
       01  STAFF-SEGMENT.
           05  FILLER           PIC X(100).
