-- New options come last, so that calls by position keep their meaning.
DROP FUNCTION bypass_yield.configure, bypass_yield.configure_server;

CREATE FUNCTION bypass_yield.configure(
	relation regclass,
	cache text DEFAULT NULL,
	immutable boolean DEFAULT NULL,
	max_staleness interval DEFAULT NULL,
	granularity text DEFAULT NULL,
	region text DEFAULT NULL,
	inherit text[] DEFAULT NULL,
	stale_if_error interval DEFAULT NULL) RETURNS void
AS 'MODULE_PATHNAME', 'by_configure' LANGUAGE C;
COMMENT ON FUNCTION bypass_yield.configure IS 'sets how a foreign table is cached';

CREATE FUNCTION bypass_yield.configure_server(
	server name,
	cache text DEFAULT NULL,
	immutable boolean DEFAULT NULL,
	max_staleness interval DEFAULT NULL,
	granularity text DEFAULT NULL,
	region text DEFAULT NULL,
	cost_per_byte float8 DEFAULT NULL,
	notify_channel text DEFAULT NULL,
	inherit text[] DEFAULT NULL,
	stale_if_error interval DEFAULT NULL,
	objective text DEFAULT NULL) RETURNS void
AS 'MODULE_PATHNAME', 'by_configure_server' LANGUAGE C;
COMMENT ON FUNCTION bypass_yield.configure_server IS 'sets how the tables of a foreign server are cached';

