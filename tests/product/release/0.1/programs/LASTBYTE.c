/* A randomizer that orders roots by the last byte of their keys. */
#include <stdint.h>

uint32_t LASTBYTE(const unsigned char *key, uint32_t key_length, uint32_t anchors)
{
    return key[key_length - 1] % anchors;
}
