CREATE FUNCTION summary_rows() RETURNS TABLE (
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
	stats_reset timestamptz)
AS 'MODULE_PATHNAME', 'by_summary_rows' LANGUAGE C ROWS 1 PARALLEL RESTRICTED;
COMMENT ON FUNCTION summary_rows IS 'the rows of the view summary';
CREATE VIEW summary AS SELECT current_database() AS database, * FROM summary_rows();
COMMENT ON VIEW summary IS 'totals for this database';

CREATE FUNCTION history_rows() RETURNS TABLE (
	"time" timestamptz,
	request bigint,
	hit_bytes bigint,
	bypass_bytes bigint,
	load_bytes bigint,
	validation_bytes bigint,
	saved_bytes bigint)
AS 'MODULE_PATHNAME', 'by_history_rows' LANGUAGE C ROWS 64 PARALLEL RESTRICTED;
COMMENT ON FUNCTION history_rows IS 'the rows of the view history';
CREATE VIEW history AS SELECT * FROM history_rows();
COMMENT ON VIEW history IS 'the totals of summary at earlier times';

CREATE FUNCTION objects_rows() RETURNS TABLE (
	relation regclass,
	column_name name,
	identity text,
	server name,
	cached boolean,
	loading boolean,
	size_bytes bigint,
	fetch_bytes bigint,
	scans bigint,
	yield_bytes bigint,
	rent_bytes bigint,
	byu float8,
	byhr float8,
	rate_profile float8,
	larp float8,
	lar float8,
	validated_at timestamptz,
	stale boolean,
	copy regclass,
	last_error text,
	retry_at timestamptz)
AS 'MODULE_PATHNAME', 'by_object_rows' LANGUAGE C ROWS 1000 PARALLEL RESTRICTED;
COMMENT ON FUNCTION objects_rows IS 'the rows of the view objects';
CREATE VIEW objects AS SELECT * FROM objects_rows();
COMMENT ON VIEW objects IS 'each tracked table or column, for each identity';

CREATE FUNCTION episodes_rows() RETURNS TABLE (
	relation regclass,
	column_name name,
	identity text,
	start_scan bigint,
	end_scan bigint,
	open boolean,
	yield bigint,
	lar float8)
AS 'MODULE_PATHNAME', 'by_episode_rows' LANGUAGE C ROWS 1000 PARALLEL RESTRICTED;
COMMENT ON FUNCTION episodes_rows IS 'the rows of the view episodes';
CREATE VIEW episodes AS SELECT * FROM episodes_rows();
COMMENT ON VIEW episodes IS 'the recent episodes of each object';

CREATE FUNCTION decisions_rows() RETURNS TABLE (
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
	price float8)
AS 'MODULE_PATHNAME', 'by_decision_rows' LANGUAGE C ROWS 1000 PARALLEL RESTRICTED;
COMMENT ON FUNCTION decisions_rows IS 'the rows of the view decisions';
CREATE VIEW decisions AS SELECT * FROM decisions_rows();
COMMENT ON VIEW decisions IS 'recent scans, loads, refreshes and evictions, with their reasons';

CREATE FUNCTION progress_rows() RETURNS TABLE (
	pid integer,
	relation regclass,
	identity text,
	phase text,
	started_at timestamptz,
	bytes_done bigint,
	bytes_expected bigint,
	rows_done bigint,
	rows_expected bigint)
AS 'MODULE_PATHNAME', 'by_progress_rows' LANGUAGE C ROWS 4 PARALLEL RESTRICTED;
COMMENT ON FUNCTION progress_rows IS 'the rows of the view progress';
CREATE VIEW progress AS SELECT * FROM progress_rows();
COMMENT ON VIEW progress IS 'running loads';

CREATE FUNCTION trace_rows() RETURNS TABLE (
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
	priced boolean)
AS 'MODULE_PATHNAME', 'by_trace_entries' LANGUAGE C ROWS 100000 PARALLEL RESTRICTED;
COMMENT ON FUNCTION trace_rows IS 'the rows of the view trace';
CREATE VIEW trace AS SELECT * FROM trace_rows();
COMMENT ON VIEW trace IS 'the recent workload, as simulate() reads it';

-- The functions show each role its own identities only.
GRANT SELECT ON summary, history, objects, episodes, decisions, progress, trace TO PUBLIC;

