-- The view is replaced and not dropped, since users' own may depend on it.
ALTER FUNCTION bypass_yield_internal.trace_rows RENAME TO old_rows;
CREATE FUNCTION bypass_yield_internal.trace_rows() RETURNS TABLE (
	request bigint,
	object text,
	size bigint,
	yield bigint,
	fetch_cost bigint,
	cost_per_byte float8,
	weight float8,
	parent text,
	delay float8,
	"time" timestamptz,
	version bigint,
	region text,
	relation regclass,
	column_name name,
	hit boolean,
	priced boolean,
	yield_ms float8,
	fetch_ms float8,
	objective text,
	alternative boolean,
	reread boolean,
	slice text)
AS 'MODULE_PATHNAME', 'by_trace_entries' LANGUAGE C ROWS 100000 PARALLEL RESTRICTED;
COMMENT ON FUNCTION bypass_yield_internal.trace_rows IS 'the rows of the view trace';
CREATE OR REPLACE VIEW bypass_yield.trace AS
SELECT * FROM bypass_yield_internal.trace_rows();
DROP FUNCTION bypass_yield_internal.old_rows;

CREATE FUNCTION bypass_yield_internal.containment_rows() RETURNS TABLE (
	request bigint,
	yield bigint,
	lay_within text)
AS 'MODULE_PATHNAME', 'by_containment_rows' LANGUAGE C ROWS 10000 PARALLEL RESTRICTED;
COMMENT ON FUNCTION bypass_yield_internal.containment_rows IS
'for report(): whether each recent scan was a repeat, or lay within one, several or none of those before it';

