-- complain if the script is sourced in psql, rather than through CREATE EXTENSION
\echo Use "CREATE EXTENSION bypass_yield CASCADE" to load this file. \quit

CREATE SCHEMA bypass_yield;
COMMENT ON SCHEMA bypass_yield IS 'rent-or-buy cache for postgres_fdw tables';
GRANT USAGE ON SCHEMA bypass_yield TO PUBLIC;
SET LOCAL search_path = bypass_yield, pg_temp;

-- Fails, and says why, unless the library was preloaded.
CREATE FUNCTION install() RETURNS void
AS 'MODULE_PATHNAME', 'by_install' LANGUAGE C;
SELECT install();
DROP FUNCTION install();

