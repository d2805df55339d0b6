-- The configuration moves to security labels, which no publication includes.
ALTER EXTENSION bypass_yield DROP TABLE bypass_yield.table_config;
ALTER EXTENSION bypass_yield DROP TABLE bypass_yield.server_config;
ALTER TABLE bypass_yield.table_config RENAME TO old_table_config;
ALTER TABLE bypass_yield.server_config RENAME TO old_server_config;

CREATE VIEW bypass_yield.table_config AS
SELECT objoid::regclass AS relation, cache, immutable, max_staleness,
	coalesce(trusted, false) AS trusted, granularity, region, stale_if_error
FROM pg_catalog.pg_seclabel, pg_catalog.jsonb_to_record(label::jsonb) AS options(
	cache text, immutable boolean, max_staleness interval, trusted boolean,
	granularity text, region text, stale_if_error interval)
WHERE provider = 'bypass_yield' AND classoid = 'pg_catalog.pg_class'::regclass;
COMMENT ON VIEW bypass_yield.table_config IS 'what configure() has set; NULL follows the server';

CREATE VIEW bypass_yield.server_config AS
SELECT server, cache, immutable, max_staleness,
	coalesce(trusted, false) AS trusted, granularity, region, cost_per_byte, notify_channel,
	stale_if_error, objective
FROM pg_catalog.pg_seclabel, pg_catalog.jsonb_to_record(label::jsonb) AS options(
	server name, cache text, immutable boolean, max_staleness interval, trusted boolean,
	granularity text, region text, cost_per_byte float8, notify_channel text,
	stale_if_error interval, objective text)
WHERE provider = 'bypass_yield' AND classoid = 'pg_catalog.pg_type'::regclass;
COMMENT ON VIEW bypass_yield.server_config IS 'what configure_server() has set; NULL follows the settings';

ALTER VIEW bypass_yield.table_config ALTER trusted SET DEFAULT false;
ALTER VIEW bypass_yield.server_config ALTER trusted SET DEFAULT false;
GRANT SELECT ON bypass_yield.table_config, bypass_yield.server_config TO PUBLIC;

COMMENT ON FUNCTION bypass_yield.config_changed() IS 'stores what is written to table_config and server_config';
CREATE TRIGGER changed INSTEAD OF INSERT OR UPDATE OR DELETE ON bypass_yield.table_config
FOR EACH ROW EXECUTE FUNCTION bypass_yield.config_changed();
CREATE TRIGGER changed INSTEAD OF INSERT OR UPDATE OR DELETE ON bypass_yield.server_config
FOR EACH ROW EXECUTE FUNCTION bypass_yield.config_changed();
COMMENT ON TRIGGER changed ON bypass_yield.table_config IS 'see config_changed()';
COMMENT ON TRIGGER changed ON bypass_yield.server_config IS 'see config_changed()';

-- A view's trigger cannot be enabled for replicas too.
CREATE FUNCTION bypass_yield.move_config() RETURNS void
LANGUAGE sql SET session_replication_role = origin AS $$
	INSERT INTO bypass_yield.table_config
	SELECT * FROM bypass_yield.old_table_config
	WHERE relation IN (SELECT ftrelid FROM pg_catalog.pg_foreign_table);
	INSERT INTO bypass_yield.server_config
	SELECT * FROM bypass_yield.old_server_config
	WHERE server IN (SELECT srvname FROM pg_catalog.pg_foreign_server);
$$;
SELECT bypass_yield.move_config();
DROP FUNCTION bypass_yield.move_config();
DROP TABLE bypass_yield.old_table_config, bypass_yield.old_server_config;
