/*
 * Lists the demo's stock of apple trees.
 *
 *     cc -I dli/client/include examples/stock.c -o stock -L target/release -lespalier_client
 *     LD_LIBRARY_PATH=target/release ./stock
 */
#include <espalier.h>
#include <stdio.h>

struct variety {
    char code[6];
    char cultivar[24];
    char fruit[8];
    unsigned char price[4];
    unsigned char on_hand[4];
};

int main(void)
{
    if (espalier_schedule("DEMO", NULL) != 0) {
        fprintf(stderr, "%s\n", espalier_error());
        return 1;
    }
    /* The list has the I/O PCB, SALES and STOCK. */
    espalier_db_pcb *stock = espalier_pcb_list()[2];
    struct variety variety;
    int status;
    while ((status = ctdli("GN", stock, &variety, "VARIETY (FRUIT   = apple   )")) == 0) {
        printf("%.24s%5u\n", variety.cultivar, espalier_fullword(variety.on_hand));
    }
    if (status != ESPALIER_STATUS('G', 'B')) {
        fprintf(stderr, "status %.2s\n", stock->status);
        return 1;
    }
    return espalier_end() == 0 ? 0 : 1;
}
