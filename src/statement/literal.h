/*-------------------------------------------------------------------------
 *
 * literal.h
 *	  Reads one number or string from a statement's text.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_LITERAL_H
#define BY_STATEMENT_LITERAL_H

typedef struct ByLiteral
{
	const char *start;
	int length;
	Oid type; /* the parser's: unknown for a string */
	bool is_negative;
} ByLiteral;

extern bool by_literal_read(const char *start, ByLiteral *literal);
extern char *by_literal_text(const ByLiteral *literal);

#endif /* BY_STATEMENT_LITERAL_H */
