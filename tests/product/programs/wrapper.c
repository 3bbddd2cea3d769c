/* A routine that COBOL calls. It passes its own arguments on with more after them, and then forks. */
#include <espalier.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

int WRAPPER(const char *function, espalier_db_pcb *books)
{
    char area[64];
    int held = ctdli(function, books, area, "ACCOUNT");
    printf("%x %x\n", held, ctdli("DLET", books, area));
    fflush(stdout);
    if (fork() == 0) {
        exit(0);
    }
    wait(NULL);
    return 0;
}
