/* Keywords as people type them, and suggestions for words that are unknown. Nothing here depends on the locale. */
#pragma once

#include "text.h"

/* Whether the text from `start` to `end` is this lower-case keyword in any letter case. A space, - or _ inside either does not count. */
PetscBool RDSpellsKeyword(const char *start, const char *end, const char keyword[]);

/* The index of the keyword that the text spells; `count` if there is none */
PetscInt RDFindKeyword(const char text[], PetscInt count, const char *const keywords[]);

/* The candidate that is spelled most like the word; NULL if there are none */
const char *RDNearestWord(const char word[], PetscInt count, const char *const candidates[]);

/* The end of a message about an unknown word */
typedef struct {
  char text[RD_NAME_MAX + 256];
} RDHint;

/* "; the nearest is '...'" if `nearest` is near enough for the word to be a slip; else empty */
RDHint RDHintNearest(const char word[], const char *nearest);

/* Likewise for the nearest of some choices; if none is near, it lists as many as fit */
RDHint RDHintChoices(const char word[], PetscInt count, const char *const choices[]);
