/* Text as people save and paste it: encodings, names and numbers. Nothing here depends on the locale. */
#pragma once

#include <stdint.h>
#include "compat.h"

#define RD_NAME_MAX 128 /* bytes in a name */

/* Turns UTF-8, UTF-16 or UTF-32 into UTF-8 with plain spaces and line ends, and U+FFFD for invalid bytes. Free the result with PetscFree(). */
PetscErrorCode RDTextDecode(const char bytes[], size_t length, char *text[]);

/* Reads one character of a UTF-8 string and moves past it, unless it is the final zero */
uint32_t RDTextNext(const char *cursor[]);

/* The ASCII sign for a typographic one, such as - for a minus sign; any other character as it is */
uint32_t RDTextPlainSign(uint32_t character);

/* The end of the name that starts the text; the text itself if none does */
const char *RDTextScanName(const char text[]);

/* The end of the unsigned number that starts the text; the text itself if none does */
const char *RDTextScanNumber(const char text[], double *value);

/* Orders names like strcmp(), taking the micro sign for the letter mu, from which no reader can tell it */
int RDTextCompareNames(const char a[], const char b[]);

/* Whether a text is UTF-8 with no control character, a line end included; and a ? in place of each byte that keeps it from being so */
PetscBool RDTextIsPrintable(const char text[]);
void      RDTextMakePrintable(char text[]);
