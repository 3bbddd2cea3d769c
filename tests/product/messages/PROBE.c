/* Tells how many messages it has had since it was loaded, unless the text asks for something else. */
#define _DEFAULT_SOURCE
#include <espalier.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int messages;

int PROBE(espalier_io_pcb *io)
{
    unsigned char area[256] = {0};
    char *text = (char *)area + 4;
    int lingers = 0;

    while (ctdli("GU  ", io, area) == 0) {
        text[espalier_halfword(area) - 4] = 0;
        int exits = strstr(text, "EXIT") != NULL;
        lingers = strstr(text, "LINGER") != NULL;
        if (strstr(text, "CRASH"))
            raise(SIGSEGV);
        if (strstr(text, "DIE"))
            raise(SIGKILL);
        if (strstr(text, "VANISH"))
            _exit(3);
        if (strstr(text, "ROLL"))
            ctdli("ROLL", io);
        if (strstr(text, "ROLS"))
            ctdli("ROLS", io);
        if (strstr(text, "AWAIT")) {
            fclose(fopen("waiting", "w"));
            while (access("go", F_OK) != 0)
                usleep(10000);
        }
        espalier_set_halfword(area, 4 + sprintf(text, "MESSAGE %d", ++messages));
        ctdli("ISRT", io, area);
        if (exits)
            exit(0);
    }
    while (lingers)
        pause();
    return 0;
}
