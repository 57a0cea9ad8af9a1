/* Restores the file's image from a buffer of just its length, so that a sanitiser sees any read past it. */
#include "estigen_config.h"

#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv)
{
    const size_t length = (size_t)atol(argv[argc - 1]);
    unsigned char *image = malloc(length);
    estigen_state state;
    while (image != NULL && fread(image, length, 1, stdin) == 1) {
        putchar(ESTIGEN_RESTORE(&state, image) ? '1' : '0');
    }
    free(image);
    return 0;
}
