-- The C code reads the columns of these two by position.
CREATE TABLE table_config (
	relation regclass PRIMARY KEY,
	cache text CHECK (cache IN ('auto', 'never', 'pinned')),
	immutable boolean,
	max_staleness interval CHECK (max_staleness >= '0'),
	trusted boolean NOT NULL DEFAULT false,
	granularity text CHECK (granularity IN ('column', 'table')),
	region text
);
COMMENT ON TABLE table_config IS 'what configure() has set; NULL follows the server';

CREATE TABLE server_config (
	server name PRIMARY KEY,
	cache text CHECK (cache IN ('auto', 'never', 'pinned')),
	immutable boolean,
	max_staleness interval CHECK (max_staleness >= '0'),
	trusted boolean NOT NULL DEFAULT false,
	granularity text CHECK (granularity IN ('column', 'table')),
	region text,
	cost_per_byte float8 CHECK (cost_per_byte BETWEEN 1e-9 AND 1e9),
	notify_channel text
);
COMMENT ON TABLE server_config IS 'what configure_server() has set; NULL follows the settings';

SELECT pg_extension_config_dump('table_config',
	'WHERE relation IN (SELECT ftrelid FROM pg_catalog.pg_foreign_table)');
SELECT pg_extension_config_dump('server_config',
	'WHERE server IN (SELECT srvname FROM pg_catalog.pg_foreign_server)');

CREATE FUNCTION config_changed() RETURNS trigger
AS 'MODULE_PATHNAME', 'by_config_changed' LANGUAGE C;
COMMENT ON FUNCTION config_changed() IS 'tells all sessions that the configuration has changed';
REVOKE ALL ON FUNCTION config_changed() FROM PUBLIC;

CREATE TRIGGER changed AFTER INSERT OR UPDATE OR DELETE ON table_config
FOR EACH ROW EXECUTE FUNCTION config_changed();
CREATE TRIGGER changed AFTER INSERT OR UPDATE OR DELETE ON server_config
FOR EACH ROW EXECUTE FUNCTION config_changed();
ALTER TABLE table_config ENABLE ALWAYS TRIGGER changed;
ALTER TABLE server_config ENABLE ALWAYS TRIGGER changed;
COMMENT ON TRIGGER changed ON table_config IS 'see config_changed()';
COMMENT ON TRIGGER changed ON server_config IS 'see config_changed()';

CREATE UNLOGGED TABLE manifest (
	copy oid PRIMARY KEY,
	chunk_blocks bigint NOT NULL,
	chunks bytea NOT NULL,
	indexes text[] NOT NULL
);
COMMENT ON TABLE manifest IS 'the remote chunks and indexes behind each copy';

-- With no policy, not even pg_write_all_data or a default privilege gets at the rows.
ALTER TABLE manifest ENABLE ROW LEVEL SECURITY;

-- Whoever runs pg_dump reads these.
GRANT SELECT ON table_config, server_config TO PUBLIC;

