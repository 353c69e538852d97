#include "lexer.h"
#include "text.h"

#define SUPERSCRIPT_MINUS 0x207B

static const struct {
  const char *text;
  int         kind;
} long_signs[] = {
    {"**", '^'},
    {"<=", RD_TOKEN_LESS_EQUAL},
    {">=", RD_TOKEN_GREATER_EQUAL},
    {"==", RD_TOKEN_EQUAL},
    {"!=", RD_TOKEN_UNEQUAL},
    {"&&", RD_TOKEN_AND},
    {"||", RD_TOKEN_OR},
    {u8"\u2264", RD_TOKEN_LESS_EQUAL},
    {u8"\u2265", RD_TOKEN_GREATER_EQUAL},
    {u8"\u2260", RD_TOKEN_UNEQUAL},
};

/* -1 for any other character */
static int SuperscriptDigit(uint32_t character)
{
  if (character == 0xB9) return 1;
  if (character == 0xB2 || character == 0xB3) return (int)character - 0xB0;
  return character == 0x2070 || (0x2074 <= character && character <= 0x2079) ? (int)character - 0x2070 : -1;
}

/* The end of a raised whole number that starts the text; the text itself if none does */
static const char *ScanSuperscript(const char text[], double *value)
{
  const char     *next = text, *end = text;
  const PetscBool negative = (PetscBool)(RDTextNext(&next) == SUPERSCRIPT_MINUS);

  if (!negative) next = text;
  *value = 0;
  for (int digit = SuperscriptDigit(RDTextNext(&next)); digit >= 0; digit = SuperscriptDigit(RDTextNext(&next))) {
    *value = 10 * *value + (negative ? -digit : digit);
    end    = next;
  }
  return end;
}

static const char *Advice(uint32_t character)
{
  if (character == '=') return "; to compare, write ==";
  if (character == '&' || character == '|') return "; join conditions by 'and' or 'or', and for a size use abs()";
  if (character == '!') return "; to negate a condition, write 'not'";
  if (character < 0x80 && strchr("[]{}", (int)character)) return "; use round brackets";
  if (character == '#') return "; a comment needs a space before it, and no quotes around it";
  if (0x2018 <= character && character <= 0x201F) return "; use straight quotes";
  return "";
}

static PetscErrorCode ReadSign(const RDDocument *document, RDItem item, RDToken *token)
{
  uint32_t character;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(long_signs); i++) {
    const size_t length = strlen(long_signs[i].text);

    if (strncmp(token->start, long_signs[i].text, length) != 0) continue;
    token->kind = long_signs[i].kind;
    token->end += length;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  character = RDTextPlainSign(RDTextNext(&token->end));
  if (character >= 0x80 || !strchr("+-*/%^(),<>", (int)character))
    RDFailAt(document, item, token->start, "unexpected character '%.*s' (U+%04X)%s", (int)(token->end - token->start), token->start, character,
             Advice(character));
  token->kind = (int)character;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a number, a raised dot and a digit may be an old British decimal point, unless a power of ten follows */
static PetscBool IsRaisedPoint(const char text[])
{
  double exponent;

  if (RDTextNext(&text) != 0xB7 || *text < '0' || *text > '9') return PETSC_FALSE;
  return (PetscBool)(strncmp(text, "10", 2) != 0 || (text[2] != '^' && text[2] != '*' && ScanSuperscript(text + 2, &exponent) == text + 2));
}

static PetscBool Accept(RDToken *token, int kind, const char *end)
{
  token->kind = kind;
  token->end  = end;
  return (PetscBool)(end != token->start);
}

PetscErrorCode RDTokenAdvance(const RDDocument *document, RDItem item, RDToken *token)
{
  const char *start = token->end + strspn(token->end, " \t\n");

  PetscFunctionBegin;
  token->start = start;
  if (Accept(token, RD_TOKEN_NUMBER, RDTextScanNumber(start, &token->value))) {
    if (!isfinite(token->value)) RDFailAt(document, item, start, "this number is not finite in double precision");
    if (IsRaisedPoint(token->end)) RDFailAt(document, item, token->end, "this dot is ambiguous; write . for a decimal point, or * for a product");
  } else if (Accept(token, RD_TOKEN_NAME, RDTextScanName(start))) {
    if (token->end - start > RD_NAME_MAX) RDFailAt(document, item, start, "this name is too long; the limit is %d bytes", RD_NAME_MAX);
  } else if (!Accept(token, RD_TOKEN_SUPERSCRIPT, ScanSuperscript(start, &token->value))) PetscCall(ReadSign(document, item, token));
  PetscFunctionReturn(PETSC_SUCCESS);
}
