
CREATE FUNCTION bypass_yield.load_slice(relation regclass, condition text, columns name[] DEFAULT NULL)
RETURNS void AS 'MODULE_PATHNAME', 'by_load_slice' LANGUAGE C;
COMMENT ON FUNCTION bypass_yield.load_slice IS 'loads the rows of one value or range of a key now, and waits';

-- The views are replaced and not dropped, since users' own may depend on them.
ALTER FUNCTION bypass_yield_internal.objects_rows RENAME TO old_objects_rows;
CREATE FUNCTION bypass_yield_internal.objects_rows() RETURNS TABLE (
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
	retry_at timestamptz,
	slice text,
	slice_columns name[],
	fetch_ms float8,
	yield_ms float8,
	rent_ms float8)
AS 'MODULE_PATHNAME', 'by_object_rows' LANGUAGE C ROWS 1000 PARALLEL RESTRICTED;
COMMENT ON FUNCTION bypass_yield_internal.objects_rows IS 'the rows of the view objects';
CREATE OR REPLACE VIEW bypass_yield.objects AS SELECT * FROM bypass_yield_internal.objects_rows();
COMMENT ON VIEW bypass_yield.objects IS 'each tracked table, column or slice, for each identity';
DROP FUNCTION bypass_yield_internal.old_objects_rows;

ALTER FUNCTION bypass_yield_internal.episodes_rows RENAME TO old_episodes_rows;
CREATE FUNCTION bypass_yield_internal.episodes_rows() RETURNS TABLE (
	relation regclass,
	column_name name,
	identity text,
	start_scan bigint,
	end_scan bigint,
	open boolean,
	yield bigint,
	lar float8,
	slice text,
	yield_ms float8)
AS 'MODULE_PATHNAME', 'by_episode_rows' LANGUAGE C ROWS 1000 PARALLEL RESTRICTED;
COMMENT ON FUNCTION bypass_yield_internal.episodes_rows IS 'the rows of the view episodes';
CREATE OR REPLACE VIEW bypass_yield.episodes AS SELECT * FROM bypass_yield_internal.episodes_rows();
DROP FUNCTION bypass_yield_internal.old_episodes_rows;
