/* A routine that COBOL calls with two arguments. It calls a COBOL program that makes a longer CALL, and then passes
 * its own arguments on, with more after them. */
#include <espalier.h>
#include <stddef.h>
#include <stdio.h>
#include <libcob.h>

int STALE(const char *function, espalier_db_pcb *books)
{
    char area[64];
    void *none[8] = {0};
    union { void *found; int (*call)(void); } longer = {cob_resolve("LONGER")};
    longer.call();
    printf("%d ", cob_get_num_params());
    cob_call("LONGER", 8, none);
    printf("%d\n", cob_get_num_params());
    cob_get_global_ptr()->cob_call_params = 1000000;
    printf("%x\n", ctdli(function, books, area, "ACCOUNT"));
    return 0;
}
