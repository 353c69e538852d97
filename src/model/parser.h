/* The state of the parser of expressions, which parser.c and calls.c share. */
#pragma once

#include "lexer.h"
#include "reader.h"

#define RD_DECIMAL_ADVICE "write decimals with a point, not a comma"

typedef struct {
  RDReader   *reader;
  RDGraph    *graph;
  RDItem      item;
  const char *what;
  unsigned    allowed, uses;
  RDToken     token, previous;
} RDParser;

#define RDParserFail(parser, cursor, ...) RDFailAt(&(parser)->reader->document, (parser)->item, cursor, __VA_ARGS__)

/* parser.c */
PetscErrorCode RDParserAdvance(RDParser *parser);
PetscBool      RDParserAtDecimalComma(const RDParser *parser);
PetscErrorCode RDParserExpectEnd(RDParser *parser, const char *opening);
PetscErrorCode RDParserNoteUses(RDParser *parser, RDToken name, unsigned uses);
PetscErrorCode RDParseExpression(RDParser *parser, RDExpr *expr);

/* calls.c: from the opening bracket after a name */
PetscErrorCode RDParseCall(RDParser *parser, RDToken token, const char name[], RDExpr *expr);
