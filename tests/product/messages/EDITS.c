/* Edit routines. Each is installed as a module of its own name. */
#include <espalier.h>
#include <string.h>

espalier_edit_routine SIGNED, BRACKET;

/* Adds the terminal's name to input. It refuses a question, and overflows on an exclamation. */
int SIGNED(const char terminal[8], unsigned char *text, uint32_t *length, uint32_t capacity)
{
    if (memchr(text, '?', *length) || *length + 5 > capacity)
        return 8;
    memcpy(text + *length, terminal, 5);
    *length += memchr(text, '!', *length) ? capacity : 5;
    return 0;
}

int BRACKET(const char terminal[8], unsigned char *text, uint32_t *length, uint32_t capacity)
{
    (void)terminal;
    if (*length + 2 > capacity)
        return 4;
    memmove(text + 1, text, *length);
    text[0] = '<';
    text[*length + 1] = '>';
    *length += 2;
    return 0;
}
