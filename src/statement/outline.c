/*-------------------------------------------------------------------------
 *
 * outline.c
 *	  The clauses that select a statement's rows, without their values.
 *
 * A clause is known by a hash of its parse tree, so that it is found again in
 * other statements and sessions.  This is done once for each shape.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "datatype/timestamp.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "statement/comparison.h"
#include "statement/outline.h"

/* A longer one is not parsed: that could be slow, or run out of stack. */
#define MAX_PATTERN_BYTES 8192

typedef struct Reader
{
	const ByShape *shape;
	List *constants;
	List *mentions;
	List *tables;	  /* of RangeVar, those that inner joins lead to */
	List *sources;	  /* the other FROM items */
	List *conditions; /* on all of these */

	ByOutline *outline;
	ByClause *clause; /* in hand */
	int nvalues;	  /* that have been taken out of it */
} Reader;

static void
add_condition(Reader *reader, Node *node)
{
	ListCell *cell;

	if (node && IsA(node, BoolExpr) && ((BoolExpr *) node)->boolop == AND_EXPR)
	{
		foreach(cell, ((BoolExpr *) node)->args)
			add_condition(reader, lfirst(cell));
	}
	else if (node)
		reader->conditions = lappend(reader->conditions, node);
}

static void
add_from_item(Reader *reader, Node *item)
{
	JoinExpr *join = (JoinExpr *) item;

	if (IsA(item, RangeVar))
		reader->tables = lappend(reader->tables, item);
	else if (IsA(item, JoinExpr) && join->jointype == JOIN_INNER)
	{
		add_from_item(reader, join->larg);
		add_from_item(reader, join->rarg);
		add_condition(reader, join->quals);
	}
	else
		reader->sources = lappend(reader->sources, item);
}

/* False if the statement can only be recognized when it is repeated. */
static bool
find_clauses(Reader *reader, const char *sql)
{
	const RawStmt *statement =
		strlen(by_shape_pattern(sql)) <= MAX_PATTERN_BYTES
			? by_shape_parse(sql)
			: NULL;
	const SelectStmt *select =
		statement ? (SelectStmt *) statement->stmt : NULL;
	ListCell *cell;

	if (select == NULL || select->fromClause == NIL || select->withClause)
		return false;
	reader->mentions = by_shape_mentions(reader->shape, statement);
	reader->outline->is_limited = select->limitCount || select->limitOffset;
	foreach(cell, select->fromClause)
		add_from_item(reader, lfirst(cell));
	add_condition(reader, select->whereClause);
	return list_length(reader->sources) + list_length(reader->conditions) <=
		   BY_MAX_CLAUSES;
}

/* The same under any alias.  A table that comes again gets another name. */
static char *
name_of(const Reader *reader, const RangeVar *table)
{
	int namesakes = 0;

	for (int i = 0; list_nth(reader->tables, i) != table; i++)
		namesakes +=
			strcmp(list_nth_node(RangeVar, reader->tables, i)->relname,
				   table->relname) == 0;
	return psprintf("%s.%s %d", table->schemaname ? table->schemaname : "",
					table->relname, namesakes);
}

/* NULL unless it is one of the reader's tables. */
static const RangeVar *
table_of(const Reader *reader, const ColumnRef *column)
{
	ListCell *cell;

	foreach(cell, reader->tables)
	{
		const RangeVar *table = lfirst(cell);

		if (list_length(column->fields) == 1
				? list_length(reader->tables) == 1
				: table->alias && strcmp(strVal(linitial(column->fields)),
										 table->alias->aliasname) == 0)
			return table;
	}
	return NULL;
}

/* Invalid unless it is a plain column. */
static Oid
column_type(const Reader *reader, const Node *node)
{
	const ColumnRef *column = (const ColumnRef *) node;
	ListCell *cell;

	if (!IsA(node, ColumnRef) || !IsA(llast(column->fields), String))
		return InvalidOid;
	foreach(cell, reader->mentions)
	{
		const ByMention *mention = lfirst(cell);
		const ByForeignTable *foreign =
			reader->shape->needs.tables[mention->need].foreign;

		if (mention->range == table_of(reader, column))
			return get_atttype(
				foreign->relation,
				by_foreign_attnum(foreign, strVal(llast(column->fields))));
	}
	return InvalidOid;
}

/* A point, an exponent or a doubled quote makes one value several blanks. */
static void
claim_blanks(Reader *reader, int first)
{
	ByOutline *outline = reader->outline;

	for (int i = first; i < outline->nblanks &&
						(i == first || outline->blanks[i].gap_bytes <= 1);
		 i++)
		outline->blanks[i].clause = outline->nclauses - 1;
}

/* Takes out of a tree whatever may differ between two uses of the clause. */
static bool
strip(Node *node, Reader *reader)
{
	ByOperand operand;

	if (node == NULL)
		return false;
	if (IsA(node, ColumnRef) && table_of(reader, (ColumnRef *) node))
	{
		ColumnRef *column = (ColumnRef *) node;

		column->fields =
			list_make2(makeString(name_of(reader, table_of(reader, column))),
					   llast(column->fields));
	}
	else if (IsA(node, ParamRef) && ((ParamRef *) node)->number > 0)
	{
		reader->clause->parameters = lappend_int(reader->clause->parameters,
												 ((ParamRef *) node)->number);
		((ParamRef *) node)->number = 0;
		reader->nvalues++;
	}
	else if (IsA(node, A_Const) &&
			 by_comparison_operand(node, reader->constants, &operand))
	{
		claim_blanks(reader, operand.constant);
		reader->clause->bound.sign_bytes = operand.sign_bytes;
		reader->clause->form =
			hash_combine(reader->clause->form, operand.sign_bytes);
		((A_Const *) node)->isnull = true;
		reader->nvalues++;
	}
	return raw_expression_tree_walker(node, strip, reader);
}

static uint32
hash_tree(const Node *node)
{
	static const char label[] = "location ";
	char *text = nodeToString(node);
	char *out = text;

	for (const char *next = text; *next != '\0';)
	{
		if (strncmp(next, label, strlen(label)) == 0)
			next +=
				strlen(label) + strspn(next + strlen(label), "-0123456789");
		else
			*out++ = *next++;
	}
	return hash_bytes((unsigned char *) text, (int) (out - text));
}

static bool
is_number(Oid type)
{
	return by_key_kind_of_type(type) == BY_KEY_INTEGER || type == FLOAT4OID ||
		   type == FLOAT8OID || type == NUMERICOID;
}

static bool
is_time(Oid type)
{
	return type == DATEOID || type == TIMESTAMPOID || type == TIMESTAMPTZOID;
}

static bool
keeps_value(Oid from, Oid to)
{
	if (is_time(from))
		return is_time(to) && to != DATEOID;
	return is_number(from) && is_number(to) &&
		   (by_key_kind_of_type(to) != BY_KEY_INTEGER ||
			by_key_kind_of_type(from) == BY_KEY_INTEGER);
}

/* Invalid unless it is a constant or a parameter, with casts that keep it. */
static Oid
operand_type(const Node *node, Oid subject_type)
{
	Oid type = InvalidOid;

	for (; IsA(node, TypeCast); node = ((const TypeCast *) node)->arg)
	{
		const TypeCast *cast = (const TypeCast *) node;
		Oid inner = by_comparison_cast_type(cast);

		if (!OidIsValid(inner) || cast->typeName->arrayBounds != NIL ||
			(OidIsValid(type) && !keeps_value(inner, type)))
			return InvalidOid;
		type = inner;
	}
	if (!IsA(node, ParamRef) && !IsA(node, A_Const))
		return InvalidOid;
	if (OidIsValid(type))
		return type;
	return IsA(node, A_Const) && !IsA(&((const A_Const *) node)->val, String)
			   ? NUMERICOID
			   : subject_type;
}

/* Sets all but the subject, which it returns.  NULL if there is no bound. */
static Node *
find_bound(const Reader *reader, const Node *node, ByBound *bound)
{
	StrategyNumber strategy = by_comparison_strategy(node);
	const A_Expr *call = (const A_Expr *) node;

	if (strategy == InvalidStrategy || strategy == BY_UNEQUAL_STRATEGY ||
		call->kind != AEXPR_OP)
		return NULL;
	for (int is_commuted = 0; is_commuted <= 1; is_commuted++)
	{
		Node *subject = is_commuted ? call->rexpr : call->lexpr;
		Oid type = column_type(reader, subject);

		bound->type =
			operand_type(is_commuted ? call->lexpr : call->rexpr, type);
		if (!is_number(bound->type) && !is_time(bound->type))
			continue;
		bound->strategy =
			is_commuted ? by_strategy_commuted(strategy) : strategy;
		bound->step = type == DATEOID
						  ? (double) USECS_PER_DAY
						  : by_key_kind_of_type(type) == BY_KEY_INTEGER;
		return subject;
	}
	return NULL;
}

/* A join may have its sides either way round. */
static uint32
hash_without_values(const Node *node)
{
	const A_Expr *call = (const A_Expr *) node;

	return by_comparison_strategy(node) == BTEqualStrategyNumber &&
				   call->kind == AEXPR_OP
			   ? murmurhash32(hash_tree(call->lexpr) + hash_tree(call->rexpr))
			   : hash_tree(node);
}

/* Spoils the tree. */
static void
add_clause(Reader *reader, Node *node, bool is_source)
{
	ByClause *clause = &reader->outline->clauses[reader->outline->nclauses++];
	const Node *subject = find_bound(reader, node, &clause->bound);
	int nvalues = reader->nvalues;

	reader->clause = clause;
	if (subject)
	{
		(void) strip(unconstify(Node *, subject), reader);
		clause->bound.subject = hash_tree(subject);
	}
	if (reader->nvalues > nvalues)
		clause->bound.strategy = InvalidStrategy;
	(void) strip(node, reader);
	clause->is_source = is_source;
	if (reader->nvalues > nvalues)
		clause->form = hash_combine(clause->form, hash_tree(node));
	else
	{
		clause->bound.strategy = InvalidStrategy;
		clause->form = hash_without_values(node);
	}
}

static void
find_blanks(Reader *reader, const char *sql)
{
	ByOutline *outline = reader->outline;
	const char *end = sql;

	outline->nblanks = list_length(reader->constants);
	outline->blanks = palloc(outline->nblanks * sizeof(ByBlank));
	for (int i = 0; i < outline->nblanks; i++)
	{
		const char *start = sql + list_nth_int(reader->constants, i);

		outline->blanks[i] = (ByBlank){(int) (start - end), -1};
		end = by_blank_end(start);
	}
}

static void
read_clauses(Reader *reader)
{
	ListCell *cell;

	foreach(cell, reader->tables)
	{
		const char *name = name_of(reader, lfirst(cell));

		reader->outline->tables +=
			hash_bytes((const unsigned char *) name, (int) strlen(name));
	}
	foreach(cell, reader->sources)
		add_clause(reader, lfirst(cell), true);
	foreach(cell, reader->conditions)
		add_clause(reader, lfirst(cell), false);
}

static ByOutline *
copy_outline(const ByOutline *outline)
{
	size_t size =
		offsetof(ByOutline, clauses) + outline->nclauses * sizeof(ByClause);
	size_t blanks_size = outline->nblanks * sizeof(ByBlank);
	ByOutline *copy = memcpy(palloc(size), outline, size);

	copy->blanks = memcpy(palloc(blanks_size), outline->blanks, blanks_size);
	for (int i = 0; i < copy->nclauses; i++)
		copy->clauses[i].parameters = list_copy(copy->clauses[i].parameters);
	return copy;
}

static const ByOutline *
make_outline(const ByShape *shape, const char *sql, MemoryContext context)
{
	MemoryContext scratch = AllocSetContextCreate(
		CurrentMemoryContext, "bypass_yield outline", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	ByOutline *outline = palloc0(offsetof(ByOutline, clauses) +
								 BY_MAX_CLAUSES * sizeof(ByClause));
	Oid mapping = shape->needs.tables[0].foreign->login.mapping;
	Reader reader = {shape, by_shape_constants(sql), .outline = outline};

	outline->shape = hash_combine64(shape->id, mapping);
	outline->tables = murmurhash32(mapping);
	find_blanks(&reader, sql);
	if (find_clauses(&reader, sql))
		read_clauses(&reader);
	else
		outline->is_limited = true;

	MemoryContextSwitchTo(context);
	outline = copy_outline(outline);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
	return outline;
}

/* For a statement of the shape, whose context is given. */
const ByOutline *
by_outline_of(const ByShape *shape, const char *sql, MemoryContext context)
{
	if (shape->outline == NULL)
		unconstify(ByShape *, shape)->outline =
			make_outline(shape, sql, context);
	return shape->outline;
}
