CREATE FUNCTION load(relation regclass, columns name[] DEFAULT NULL) RETURNS void
AS 'MODULE_PATHNAME', 'by_load' LANGUAGE C;
COMMENT ON FUNCTION load IS 'loads a foreign table now, or brings its copy up to date, and waits';

CREATE FUNCTION evict(relation regclass) RETURNS void
AS 'MODULE_PATHNAME', 'by_evict' LANGUAGE C;
COMMENT ON FUNCTION evict IS 'drops the copies of a foreign table';

CREATE FUNCTION invalidate(relation regclass) RETURNS void
AS 'MODULE_PATHNAME', 'by_invalidate' LANGUAGE C;
COMMENT ON FUNCTION invalidate IS 'allows no hit on a foreign table until its copy has been checked';

CREATE FUNCTION configure(
	relation regclass,
	cache text DEFAULT NULL,
	immutable boolean DEFAULT NULL,
	max_staleness interval DEFAULT NULL,
	granularity text DEFAULT NULL,
	region text DEFAULT NULL,
	inherit text[] DEFAULT NULL) RETURNS void
AS 'MODULE_PATHNAME', 'by_configure' LANGUAGE C;
COMMENT ON FUNCTION configure IS 'sets how a foreign table is cached';

CREATE FUNCTION configure_server(
	server name,
	cache text DEFAULT NULL,
	immutable boolean DEFAULT NULL,
	max_staleness interval DEFAULT NULL,
	granularity text DEFAULT NULL,
	region text DEFAULT NULL,
	cost_per_byte float8 DEFAULT NULL,
	notify_channel text DEFAULT NULL,
	inherit text[] DEFAULT NULL) RETURNS void
AS 'MODULE_PATHNAME', 'by_configure_server' LANGUAGE C;
COMMENT ON FUNCTION configure_server IS 'sets how the tables of a foreign server are cached';

CREATE FUNCTION wait() RETURNS void
AS 'MODULE_PATHNAME', 'by_wait' LANGUAGE C;
COMMENT ON FUNCTION wait IS 'returns when this database has no background work due or running';

CREATE FUNCTION reset() RETURNS void
AS 'MODULE_PATHNAME', 'by_reset' LANGUAGE C;
COMMENT ON FUNCTION reset IS 'drops the copies and statistics of this database, and keeps its configuration';
REVOKE ALL ON FUNCTION reset FROM PUBLIC;

