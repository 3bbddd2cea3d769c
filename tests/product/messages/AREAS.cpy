       01  IN-AREA.
           05  IN-LL        PIC S9(4) COMP.
           05  IN-ZZ        PIC S9(4) COMP.
           05  IN-TEXT      PIC X(32763).
       01  OUT-AREA.
           05  OUT-LL       PIC S9(4) COMP.
           05  OUT-ZZ       PIC S9(4) COMP VALUE 0.
           05  OUT-TEXT     PIC X(200).
       01  OUT-END          PIC S9(4) COMP.
       01  IN-AT            PIC S9(4) COMP.
       01  IN-CODE          PIC X(8).
       01  IN-WORD          PIC X(8).
