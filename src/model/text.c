#include "text.h"

#define BAD_CHARACTER 0xFFFDU

typedef struct {
  uint32_t first, last;
} Range;

static const Range letters[] = {
    {'A', 'Z'},       {'_', '_'},         {'a', 'z'}, {0xB5, 0xB5}, {0xC0, 0xD6}, {0xD8, 0xF6}, {0xF8, 0x24F}, /* Latin */
    {0x386, 0x386},   {0x388, 0x1FFF},    /* Greek, Cyrillic and other alphabets */
    {0x2100, 0x214F}, {0x1D400, 0x1D7FF}, /* mathematical letters */
    {0x3040, 0xD7AF},                     /* East Asian scripts */
};
static const Range name_marks[] = {{'0', '9'}, {0x300, 0x36F}, {0x2080, 0x209C}}; /* digits, accents, subscripts */
static const Range spaces[]     = {{0xA0, 0xA0}, {0x2000, 0x200A}, {0x202F, 0x202F}, {0x205F, 0x205F}, {0x3000, 0x3000}};
static const Range line_ends[]  = {{'\r', '\r'}, {0x85, 0x85}, {0x2028, 0x2029}};
static const Range invisibles[] = {{0x1A, 0x1A},     {0xAD, 0xAD},     {0x200B, 0x200B}, {0x200E, 0x200F},
                                   {0x202A, 0x202E}, {0x2060, 0x2061}, {0xFEFF, 0xFEFF}};

static PetscBool InRanges(uint32_t character, size_t count, const Range ranges[])
{
  for (size_t i = 0; i < count; i++)
    if (ranges[i].first <= character && character <= ranges[i].last) return PETSC_TRUE;
  return PETSC_FALSE;
}
#define IsIn(character, ranges) InRanges(character, PETSC_STATIC_ARRAY_LENGTH(ranges), ranges)

static PetscBool IsDigit(char character)
{
  return (PetscBool)('0' <= character && character <= '9');
}

static uint32_t Validated(uint32_t character)
{
  return character > 0x10FFFF || (0xD800 <= character && character <= 0xDFFF) ? BAD_CHARACTER : character;
}

/* Stops at the first byte that continues no character, so it never reads past a final zero */
static uint32_t ReadUTF8(const unsigned char bytes[], size_t available, size_t *used)
{
  static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
  const size_t          length     = bytes[0] >= 0xF0 ? 4 : bytes[0] >= 0xE0 ? 3 : 2;
  uint32_t              character  = bytes[0] & (0x7FU >> length);

  *used = 1;
  if (bytes[0] < 0x80) return bytes[0];
  if (bytes[0] < 0xC0 || bytes[0] > 0xF4 || length > available) return BAD_CHARACTER;
  for (size_t i = 1; i < length; i++) {
    if ((bytes[i] & 0xC0) != 0x80) return BAD_CHARACTER;
    character = character << 6 | (bytes[i] & 0x3FU);
  }
  *used = length;
  return character < smallest[length] ? BAD_CHARACTER : Validated(character);
}

static char *WriteUTF8(uint32_t character, char *out)
{
  const int more = character >= 0x10000 ? 3 : character >= 0x800 ? 2 : character >= 0x80 ? 1 : 0;

  *out++ = (char)(more ? (0xFF80U >> more) | character >> 6 * more : character);
  for (int i = more - 1; i >= 0; i--) *out++ = (char)(0x80 | (character >> 6 * i & 0x3F));
  return out;
}

typedef struct {
  size_t    width; /* bytes in a code unit */
  PetscBool big_endian;
} Encoding;

/* By the byte-order mark or, as in the YAML standard, by the zeros in an ASCII character at the start */
static Encoding DetectEncoding(const unsigned char b[], size_t length)
{
  if (length >= 4 && !b[0] && !b[1]) return (Encoding){4, PETSC_TRUE};
  if (length >= 4 && !b[2] && !b[3]) return (Encoding){4, PETSC_FALSE};
  if (length >= 2 && (!b[0] || (b[0] == 0xFE && b[1] == 0xFF))) return (Encoding){2, PETSC_TRUE};
  if (length >= 2 && (!b[1] || (b[0] == 0xFF && b[1] == 0xFE))) return (Encoding){2, PETSC_FALSE};
  return (Encoding){1, PETSC_FALSE};
}

static uint32_t ReadUnit(Encoding encoding, const unsigned char bytes[])
{
  uint32_t unit = 0;

  for (size_t i = 0; i < encoding.width; i++) unit = unit << 8 | bytes[encoding.big_endian ? i : encoding.width - 1 - i];
  return unit;
}

static uint32_t ReadCharacter(Encoding encoding, const unsigned char bytes[], size_t available, size_t *used)
{
  uint32_t unit;

  if (encoding.width == 1) return ReadUTF8(bytes, available, used);
  *used = PetscMin(encoding.width, available);
  if (available < encoding.width) return BAD_CHARACTER;
  unit = ReadUnit(encoding, bytes);
  if (encoding.width == 2 && available >= 4 && unit >> 10 == 0x36 && ReadUnit(encoding, bytes + 2) >> 10 == 0x37) { /* a surrogate pair */
    *used = 4;
    return 0x10000 + ((unit & 0x3FF) << 10 | (ReadUnit(encoding, bytes + 2) & 0x3FF));
  }
  return Validated(unit);
}

PetscErrorCode RDTextDecode(const char bytes[], size_t length, char *text[])
{
  const unsigned char *in       = (const unsigned char *)bytes;
  const Encoding       encoding = DetectEncoding(in, length);
  uint32_t             previous = 0;
  char                *out;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * length + 1, text)); /* a bad byte grows to three */
  out = *text;
  for (size_t at = 0, used; at < length; at += used) {
    uint32_t        character = ReadCharacter(encoding, in + at, length - at, &used);
    const PetscBool skipped   = (PetscBool)(IsIn(character, invisibles) || (previous == '\r' && character == '\n'));

    previous = character;
    if (skipped) continue;
    if (IsIn(character, spaces)) character = ' ';
    else if (IsIn(character, line_ends)) character = '\n';
    else if (!character) character = 0x7F; /* would cut the text short; YAML refuses this one, with its place */
    out = WriteUTF8(character, out);
  }
  *out = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

uint32_t RDTextNext(const char *cursor[])
{
  size_t         used;
  const uint32_t character = ReadUTF8((const unsigned char *)*cursor, 4, &used);

  if (character) *cursor += used;
  return character;
}

uint32_t RDTextPlainSign(uint32_t character)
{
  if (character == 0x2212 || (0x2010 <= character && character <= 0x2014)) return '-';
  if (character == 0xD7 || character == 0xB7 || character == 0x2217 || character == 0x2219 || character == 0x22C5) return '*';
  if (character == 0xF7 || character == 0x2215 || character == 0x2044) return '/';
  return character;
}

const char *RDTextScanName(const char text[])
{
  for (const char *end = text, *next = text;; end = next) {
    const uint32_t character = RDTextNext(&next);

    if (!IsIn(character, letters) && (end == text || !IsIn(character, name_marks))) return end;
  }
}

/* e5, E-5 or Fortran's d+5 */
static const char *ScanExponent(const char text[], long *exponent)
{
  const char *end = text + 1, *after_sign = end;
  uint32_t    sign;

  *exponent = 0;
  if (!*text || !strchr("eEdD", *text)) return text;
  sign = RDTextPlainSign(RDTextNext(&after_sign));
  if (sign == '+' || sign == '-') end = after_sign;
  if (!IsDigit(*end)) return text;
  for (; IsDigit(*end); end++) *exponent = PetscMin(10 * *exponent + (*end - '0'), 100000000);
  if (sign == '-') *exponent = -*exponent;
  return end;
}

/* strtod() gets the digits without their point, the only part of a number that depends on the locale */
const char *RDTextScanNumber(const char text[], double *value)
{
  enum {
    MAX_DIGITS = 64
  };
  char        digits[MAX_DIGITS + 32] = "0";
  size_t      count                   = 1;
  long        shift                   = 0, exponent;
  PetscBool   fraction                = PETSC_FALSE;
  const char *end                     = text;

  if (!IsDigit(text[text[0] == '.'])) return text;
  for (; IsDigit(*end) || (*end == '.' && !fraction); end++) {
    if (*end == '.') fraction = PETSC_TRUE;
    else if (count == MAX_DIGITS) shift += !fraction;
    else {
      if (count > 1 || *end != '0') digits[count++] = *end;
      shift -= fraction;
    }
  }
  end = ScanExponent(end, &exponent);
  (void)snprintf(digits + count, sizeof(digits) - count, "e%ld", exponent + shift);
  *value = strtod(digits, NULL);
  return end;
}

static uint32_t NextNameCharacter(const char *cursor[])
{
  const uint32_t character = RDTextNext(cursor);

  return character == 0xB5 ? 0x3BC : character;
}

int RDTextCompareNames(const char a[], const char b[])
{
  for (;;) {
    const uint32_t from_a = NextNameCharacter(&a), from_b = NextNameCharacter(&b);

    if (from_a != from_b || !from_a) return (int)from_a - (int)from_b;
  }
}

static size_t CountPrintable(const char text[])
{
  for (const char *next = text;;) {
    const char    *start     = next;
    const uint32_t character = RDTextNext(&next);

    if (character < ' ' || (0x7F <= character && character < 0xA0) || (character == BAD_CHARACTER && strncmp(start, u8"\uFFFD", 3) != 0))
      return (size_t)(start - text);
  }
}

PetscBool RDTextIsPrintable(const char text[])
{
  return (PetscBool)!text[CountPrintable(text)];
}

void RDTextMakePrintable(char text[])
{
  while (*(text += CountPrintable(text))) *text = '?';
}
