-- The views show time saved.  Each is replaced in place, so that its grants
-- and the views on it stay.
ALTER FUNCTION bypass_yield_internal.summary_rows RENAME TO old_rows;
CREATE FUNCTION bypass_yield_internal.summary_rows() RETURNS TABLE (
	hits bigint,
	bypasses bigint,
	hit_bytes bigint,
	bypass_bytes bigint,
	load_bytes bigint,
	validation_bytes bigint,
	saved_bytes bigint,
	cached_bytes bigint,
	reserved_bytes bigint,
	loads bigint,
	refreshes bigint,
	evictions bigint,
	checks bigint,
	objects_refused bigint,
	trace_overwritten bigint,
	stats_reset timestamptz,
	bypass_ms float8,
	saved_ms float8)
AS 'MODULE_PATHNAME', 'by_summary_rows' LANGUAGE C ROWS 1 PARALLEL RESTRICTED;
COMMENT ON FUNCTION bypass_yield_internal.summary_rows IS 'the rows of the view summary';
CREATE OR REPLACE VIEW bypass_yield.summary AS
SELECT current_database() AS database, * FROM bypass_yield_internal.summary_rows();
DROP FUNCTION bypass_yield_internal.old_rows;

ALTER FUNCTION bypass_yield_internal.history_rows RENAME TO old_rows;
CREATE FUNCTION bypass_yield_internal.history_rows() RETURNS TABLE (
	"time" timestamptz,
	request bigint,
	hit_bytes bigint,
	bypass_bytes bigint,
	load_bytes bigint,
	validation_bytes bigint,
	saved_bytes bigint,
	saved_ms float8)
AS 'MODULE_PATHNAME', 'by_history_rows' LANGUAGE C ROWS 64 PARALLEL RESTRICTED;
COMMENT ON FUNCTION bypass_yield_internal.history_rows IS 'the rows of the view history';
CREATE OR REPLACE VIEW bypass_yield.history AS
SELECT * FROM bypass_yield_internal.history_rows();
DROP FUNCTION bypass_yield_internal.old_rows;

ALTER FUNCTION bypass_yield_internal.decisions_rows RENAME TO old_rows;
CREATE FUNCTION bypass_yield_internal.decisions_rows() RETURNS TABLE (
	id bigint,
	"time" timestamptz,
	request bigint,
	action text,
	relation regclass,
	identity text,
	cause text,
	reason text,
	bytes bigint,
	benefit float8,
	threshold float8,
	paid float8,
	price float8,
	yield_ms float8)
AS 'MODULE_PATHNAME', 'by_decision_rows' LANGUAGE C ROWS 1000 PARALLEL RESTRICTED;
COMMENT ON FUNCTION bypass_yield_internal.decisions_rows IS 'the rows of the view decisions';
CREATE OR REPLACE VIEW bypass_yield.decisions AS
SELECT * FROM bypass_yield_internal.decisions_rows();
DROP FUNCTION bypass_yield_internal.old_rows;

CREATE OR REPLACE FUNCTION bypass_yield_internal.report_totals() RETURNS text
RETURN (
	SELECT '<div class="tiles">'
		|| string_agg(format('<div><b>%s</b>%s</div>', figure, caption), '' ORDER BY n)
		|| E'</div>\n'
	FROM bypass_yield.summary, LATERAL (VALUES
		(1, bypass_yield_internal.html_bytes(saved_bytes), 'saved, net of loads'),
		(2, bypass_yield_internal.html_bytes(bypass_bytes + load_bytes + validation_bytes),
			'sent over the link'),
		(3, bypass_yield_internal.html_time(saved_ms), 'of waiting saved'),
		(4, round(100.0 * hits / greatest(hits + bypasses, 1)) || '%',
			format('of %s scans were hits', hits + bypasses)),
		(5, bypass_yield_internal.html_bytes(cached_bytes),
			'cached, of ' || bypass_yield_internal.html_bytes(
				pg_size_bytes(current_setting('bypass_yield.cache_size'))))
		) AS tile (n, figure, caption));

