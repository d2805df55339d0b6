/*-------------------------------------------------------------------------
 *
 * literal.c
 *	  Reads one number or string from a statement's text.
 *
 * Only the plainest forms are known: decimal numbers, and strings with no
 * prefix and no backslash, which read the same under any settings.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"

#include "statement/literal.h"

static const char *
after_digits(const char *next)
{
	while (*next >= '0' && *next <= '9')
		next++;
	return next;
}

/* As in make_const(), an integer has the narrowest type that holds it. */
static Oid
integer_type(const char *start)
{
	int64 value;

	errno = 0;
	value = strtoi64(start, NULL, 10);
	if (errno != 0)
		return NUMERICOID;
	return value >= PG_INT32_MIN && value <= PG_INT32_MAX ? INT4OID : INT8OID;
}

static bool
read_number(const char *start, ByLiteral *literal)
{
	const char *digits = *start == '-' ? start + 1 : start;
	const char *integer_end = after_digits(digits);
	const char *end = integer_end;

	if (end == digits)
		return false;
	if (*end == '.')
		end = after_digits(end + 1);
	if (*end == 'e')
	{
		const char *exponent = end + (end[1] == '+' || end[1] == '-' ? 2 : 1);

		end = after_digits(exponent);
		if (end == exponent)
			return false;
	}
	*literal =
		(ByLiteral){start, (int) (end - start),
					end == integer_end ? integer_type(start) : NUMERICOID,
					digits != start};
	return true;
}

static bool
read_string(const char *start, ByLiteral *literal)
{
	const char *end = start;

	/* A doubled quote goes round again. */
	while (*end == '\'')
	{
		end = strpbrk(end + 1, "'\\");
		if (end == NULL || *end == '\\')
			return false;
		end++;
	}
	*literal = (ByLiteral){start, (int) (end - start), UNKNOWNOID};
	return true;
}

/* False unless one starts here. */
bool
by_literal_read(const char *start, ByLiteral *literal)
{
	return *start == '\'' ? read_string(start, literal)
						  : read_number(start, literal);
}

/* What an input function is to be given. */
char *
by_literal_text(const ByLiteral *literal)
{
	char *text = pnstrdup(literal->start, literal->length);
	char *out = text;

	if (literal->type != UNKNOWNOID)
		return text;
	for (int i = 1; i < literal->length - 1; i++)
	{
		*out++ = literal->start[i];
		if (literal->start[i] == '\'')
			i++;
	}
	*out = '\0';
	return text;
}
