/* A module in C. It prints masks and the AIB as bytes, and calls in each of C's ways. */
#include <espalier.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

_Static_assert(sizeof(espalier_io_pcb) == 64 && offsetof(espalier_db_pcb, key) == 36, "masks");
_Static_assert(sizeof(espalier_aib) == 128 && offsetof(espalier_aib, return_code) == 64, "the AIB");

static void show(const void *area, size_t length)
{
    for (const unsigned char *byte = area; length > 0; byte++, length--) {
        printf(*byte >= ' ' && *byte <= '~' ? "%c" : "<%x>", *byte);
    }
    puts("|");
}

int MASKS(espalier_io_pcb *io, espalier_io_pcb *alternate, espalier_db_pcb *books, void *beyond)
{
    char area[64] = {0};
    const char second[] = "ACCOUNT *D(NUMBER  = \0\0\0\0\0\0\0\2)";
    show(io, 12);
    show(alternate, 12);
    show(books, 36);
    printf("%d %d\n", beyond == NULL, espalier_pcb_list()[2] == books);

    printf("%d\n", ctdli("GU", books, area, second, "LINE    (LINENO  > 01&LINENO  < 03)"));
    show(books, 46);
    show(area, 28);
    int count = 3;
    printf("%x\n", ctdli(&count, "GNP ", books, area, "not counted"));
    printf("%x\n", ctdli(4, "ISRT", books, "\0\00509z", "LINE"));
    printf("%x\n", ctdli("GU", books, area, "ACCOUNT (NOSUCH  = 1)"));
    show(books, 12);

    espalier_aib aib = {.id = "DFSAIB  ", .pcb_name = "SECRET  "};
    espalier_set_fullword(aib.length, sizeof aib);
    espalier_set_fullword(aib.area_length, sizeof area);
    printf("%x\n", aibtdli("GU", &aib, area, "ACCOUNT"));
    show(aib.area_length, 32);
    void *found;
    memcpy(&found, aib.pcb, sizeof found);
    show(found, 36);
    exit(3);
}
